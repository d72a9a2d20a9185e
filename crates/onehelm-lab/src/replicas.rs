//! Simulated senders and a simulated network in real time, around replicas and voters of which any can be real.
//!
//! The lab opens every datagram and seals it anew, so all that it carries is plain messages.

use crate::gateway::{Gateway, Unsealed};
use crate::lab::{Setup, bind, foreign};
use crate::{Launcher, Log, Processes, Record, monotonic_ns};
use onehelm_core::link::{Channel, Header};
use onehelm_core::pair::Command;
use onehelm_core::replica::{Event, Fate, Message, Role};
use onehelm_core::{Instant, NetworkId, ParticipantId, Route, Span};
use onehelm_runtime::control::{self, Request};
use onehelm_runtime::{replica_event_as_json, wall};
use onehelm_source::Diagnostic;
use onehelm_system::{Change, Keys, Replicas, Roster};
use onehelm_world::replicas::{Cargo, Flight, Happening, Observer, Simulation};
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;

/// Datagrams read before the simulation has its turn.
const BATCH: usize = 256;

#[derive(Clone, Copy, Default)]
struct Guest {
    is_real: bool,
    /// Where it was last heard from.
    port: Option<SocketAddr>,
    /// A real replica's, as it last told a peer.
    role: Option<Role>,
}

/// At first only the senders run. Nothing outlives it.
pub struct ReplicaLab {
    processes: Processes,
    system: Arc<Replicas>,
    /// The network and all that is not real.
    pub simulation: Simulation,
    socket: UdpSocket,
    address: SocketAddr,
    gateway: Gateway,
    guests: Vec<Guest>,
    spawned: Vec<ParticipantId>,
    launcher: Launcher,
}

fn towards(peer: ParticipantId) -> Route {
    Route { peer, network: NetworkId(0) }
}

/// Adds what simulated participants report to the event log.
fn logging<'a>(
    system: &'a Replicas,
    log: &'a Log,
    observer: Observer<'a>,
) -> impl FnMut(Instant, Happening) + 'a {
    move |at, happening| {
        observer(at, happening);
        let Happening::Event(who, event) = happening else { return };
        if !matches!(event, Event::Source(_, fate) | Event::Stream(_, fate) if !fate.is_alarm() && fate != Fate::Recovered)
        {
            let line =
                replica_event_as_json(system, who, Instant::from_nanos(monotonic_ns()), event);
            serde_json::from_value(line).into_iter().for_each(|record| log.push(record));
        }
    }
}

impl ReplicaLab {
    /// Starts the network.
    pub fn open(system: Arc<Replicas>, keys: Keys, setup: Setup) -> Result<Self, Diagnostic> {
        let Setup { listen, spawned: (spawned, launcher), awaited, controller, seed, .. } = setup;
        let (address, socket) = bind(listen)?;
        let mut lab = Self {
            processes: Processes::default(),
            simulation: Simulation::new(system.clone(), controller, seed, wall()),
            socket,
            address,
            gateway: Gateway::new(&*system, keys),
            guests: vec![Guest::default(); system.all_ids().count()],
            system,
            spawned: spawned.clone(),
            launcher,
        };
        spawned.into_iter().chain(awaited).for_each(|who| lab.make_real(who));
        Ok(lab)
    }

    /// What to give `run --lab`.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The events of every participant that the lab simulates or has started.
    pub fn log(&self) -> &Log {
        self.processes.log()
    }

    fn make_real(&mut self, who: ParticipantId) {
        self.guests[who.index()].is_real = true;
        self.simulation.make_remote(who);
    }

    /// Whether somebody else runs that participant.
    pub fn is_foreign(&self, who: ParticipantId) -> bool {
        self.guests[who.index()].is_real && !self.spawned.contains(&who)
    }

    /// A participant's role as far as the lab can tell, or `down`.
    pub fn role(&self, who: ParticipantId) -> &'static str {
        match self.guests[who.index()] {
            Guest { is_real: true, port: None, .. } => "down",
            _ if !self.system.is_replica(who) => "voter",
            // A lone replica has nobody to tell.
            Guest { is_real: true, role, .. } => role.map_or(
                if self.system.config.replicas == 1 { "active" } else { "waiting" },
                Role::name,
            ),
            _ => self.simulation.outlook(who).map_or("down", |outlook| outlook.role.name()),
        }
    }

    /// Carries messages for that long.
    pub fn serve_for(&mut self, span: Span, observer: Observer) {
        let (system, log, end) = (self.system.clone(), self.log().clone(), wall() + span);
        let observer = &mut logging(&system, &log, observer);
        let mut buffer = [0; 2048];
        loop {
            self.simulation.run_until(wall(), observer);
            self.simulation.crossings().into_iter().for_each(|flight| self.send(flight));
            if end <= wall() {
                return;
            }
            crate::lab::await_datagram(
                &self.socket,
                end.min(self.simulation.next_event()) - wall(),
            );
            self.simulation.run_until(wall(), observer);
            for _ in 0..BATCH {
                let Ok((length, source)) = self.socket.recv_from(&mut buffer) else { break };
                self.receive(source, &buffer[..length], observer);
            }
        }
    }

    fn send(&mut self, Flight { ends: [from, to], cargo }: Flight) {
        let (from, message) = match &cargo {
            Cargo::Datagram(source, datagram) => {
                (self.system.lab_id(), Some(Message::Sent(*source, datagram)))
            }
            Cargo::Message(bytes) => (from, Message::from_bytes(bytes)),
        };
        if let Some((port, message)) = self.guests[to.index()].port.zip(message) {
            let datagram =
                self.gateway.seal(from, towards(to), Channel::Plant, |sink| message.put(sink));
            // A datagram that cannot be sent is lost like any other.
            let _ = self.socket.send_to(&datagram, port);
        }
    }

    fn receive(&mut self, source: SocketAddr, datagram: &[u8], observer: Observer) {
        let Ok((header @ Header { from, to, .. }, _)) = Header::peek(datagram) else { return };
        if !self.system.has_process(from) || to > self.system.lab_id() {
            return;
        }
        let unsealed =
            self.gateway.unseal(to, towards(from), header, datagram, Message::from_bytes);
        if matches!(unsealed, Unsealed::Nothing) {
            return;
        }
        if self.guests[from.index()].port.replace(source) != Some(source) {
            self.make_real(from);
            self.log().push(Record {
                reason: Some(source.to_string()),
                ..Record::observed(self.system.name(from), "attached")
            });
        }
        match unsealed {
            Unsealed::Reply(reply) => _ = self.socket.send_to(&reply, source),
            Unsealed::Message(message) => {
                if let Message::Report(report) = message {
                    self.guests[from.index()].role = Some(report.role);
                }
                self.simulation.take_from_remote([from, to], message, observer);
            }
            Unsealed::Nothing => {}
        }
    }

    /// Does something to the system.
    pub fn apply(&mut self, change: Change, observer: Observer) -> Result<(), Diagnostic> {
        let (system, log) = (self.system.clone(), self.log().clone());
        if let Some(who) = change.process().filter(|&who| {
            self.is_foreign(who) && !matches!(change, Change::Lie(_) | Change::Resume(_))
        }) {
            return Err(foreign(system.name(who)));
        }
        self.simulation.run_until(wall(), &mut logging(&system, &log, observer));
        self.simulation.apply(change, &mut logging(&system, &log, observer));
        for who in self.spawned.clone() {
            let (name, is_down) = (system.name(who), self.processes.id(system.name(who)).is_none());
            match change {
                Change::Heal if is_down => self.spawn(who)?,
                Change::Heal => self.processes.resume(name),
                _ if change.process() != Some(who) => {}
                Change::Start(_) => self.spawn(who)?,
                Change::Pause(_) => self.processes.pause(name),
                Change::Resume(_) => self.processes.resume(name),
                Change::Ask(_, Command::Acknowledge) => {
                    _ = control::ask(&*system, who, Request::Acknowledge)?
                }
                Change::Crash(_) | Change::Ask(..) => {
                    self.processes.kill(name);
                    self.guests[who.index()] = Guest { is_real: true, ..Guest::default() };
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn spawn(&mut self, who: ParticipantId) -> Result<(), Diagnostic> {
        self.guests[who.index()] = Guest { is_real: true, ..Guest::default() };
        crate::lab::spawn(&mut self.processes, &self.launcher, self.system.name(who), self.address)
    }

    /// Ends every process, and gives the whole log.
    pub fn close(mut self) -> Log {
        self.processes.stop_all();
        self.log().clone()
    }
}
