//! Simulated links in real time, around participants of which any can be real: replicas, units, or a bus.
//!
//! The lab opens every datagram and seals it anew, so all that it carries is plain messages.

use crate::gateway::{Gateway, Unsealed};
use crate::lab::{Setup, await_datagram, bind, foreign, spawn};
use crate::{Launcher, Log, Processes, Record, Scene, monotonic_ns, scene};
use onehelm_core::bus::{Edit, SlaveId};
use onehelm_core::link::{Channel, Header};
use onehelm_core::pair::Command;
use onehelm_core::{Instant, ParticipantId, Route, Span};
use onehelm_runtime::bus::Connection;
use onehelm_runtime::control::{self, Request};
use onehelm_runtime::wall;
use onehelm_source::Diagnostic;
use onehelm_system::{AnySystem, Change, Roster};
use serde_json::Value;
use std::collections::BTreeMap;
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

/// Datagrams read before the simulation has its turn.
const BATCH: usize = 256;

/// At first no participant runs. Nothing outlives it.
pub struct FlatLab<'a> {
    processes: Processes,
    system: &'a dyn Roster,
    /// The network and all that is not real.
    pub scene: Box<dyn Scene<'a> + 'a>,
    socket: UdpSocket,
    address: SocketAddr,
    gateway: Gateway,
    /// Who is real, and where each was last heard from.
    guests: BTreeMap<ParticipantId, Option<SocketAddr>>,
    spawned: Vec<ParticipantId>,
    launcher: Launcher,
}

fn refusal(name: &str, why: Option<String>) -> Result<(), Diagnostic> {
    why.map_or(Ok(()), |why| Err(Diagnostic::error(format!("`{name}` refuses: {why}"))))
}

impl<'a> FlatLab<'a> {
    /// Starts the network.
    pub fn open(any: &'a AnySystem, setup: Setup) -> Result<Self, Diagnostic> {
        let (system, processes) = (any.roster(), Processes::default());
        let mut scene = scene(any, setup.controller, setup.seed, wall()).ok_or_else(|| {
            Diagnostic::error("a lab is for participants, and the file has none")
                .fix("try tasks with `sim`")
        })?;
        if setup.keeps_account {
            scene.draw_from(wall());
        }
        let log = processes.log().clone();
        // The lab tells of its changes itself.
        let write = move |line: Value| {
            if line["event"] != "change" {
                log.push_json(line)
            }
        };
        scene.log_to(|_| Instant::from_nanos(monotonic_ns()), Box::new(write));
        let Setup { listen, spawned: (spawned, launcher), awaited, .. } = setup;
        let ((address, socket), gateway) =
            (bind(listen)?, Gateway::new(system, system.site().keys()?.0));
        let mut lab = Self {
            processes,
            system,
            scene,
            socket,
            address,
            gateway,
            guests: BTreeMap::new(),
            spawned: spawned.clone(),
            launcher,
        };
        spawned.into_iter().chain(awaited).for_each(|who| lab.make_real(who, None));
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

    fn make_real(&mut self, who: ParticipantId, port: Option<SocketAddr>) {
        self.guests.insert(who, port);
        self.scene.make_remote(who);
    }

    /// Whether somebody else runs that participant.
    pub fn is_foreign(&self, who: ParticipantId) -> bool {
        self.guests.contains_key(&who) && !self.spawned.contains(&who)
    }

    /// A participant's role as far as the lab can tell, or `down`.
    pub fn role(&self, who: ParticipantId) -> &'static str {
        if self.guests.get(&who) == Some(&None) { "down" } else { self.scene.role(who) }
    }

    /// Carries messages for that long.
    pub fn serve_for(&mut self, span: Span) {
        let (end, mut buffer) = (wall() + span, [0; 2048]);
        loop {
            let next = self.scene.run_until(wall());
            for (from, to, message) in self.scene.outgoing() {
                if let Some(&Some(port)) = self.guests.get(&to.peer) {
                    let datagram =
                        self.gateway.seal(from, to, Channel::Plant, |sink| sink.extend(message));
                    // A datagram that cannot be sent is lost like any other.
                    let _ = self.socket.send_to(&datagram, port);
                }
            }
            if end <= wall() {
                return;
            }
            await_datagram(&self.socket, end.min(next) - wall());
            self.scene.run_until(wall());
            for _ in 0..BATCH {
                let Ok((length, source)) = self.socket.recv_from(&mut buffer) else { break };
                self.receive(source, &buffer[..length]);
            }
        }
    }

    fn receive(&mut self, source: SocketAddr, datagram: &[u8]) {
        let Ok((header @ Header { from, to, network, .. }, _)) = Header::peek(datagram) else {
            return;
        };
        if !self.system.has_process(from) || to > self.system.lab_id() {
            return;
        }
        let unsealed =
            self.gateway.unseal(to, Route { peer: from, network }, header, datagram, Some);
        if !matches!(unsealed, Unsealed::Nothing) && self.guests.get(&from) != Some(&Some(source)) {
            self.make_real(from, Some(source));
            self.log().push(Record {
                reason: Some(source.to_string()),
                ..Record::observed(self.system.name(from), "attached")
            });
        }
        match unsealed {
            Unsealed::Reply(reply) => _ = self.socket.send_to(&reply, source),
            Unsealed::Message(message) => self.scene.take([from, to], network, message),
            Unsealed::Nothing => {}
        }
    }

    /// Does something to the system.
    pub fn apply(&mut self, change: Change) -> Result<(), Diagnostic> {
        let system = self.system;
        if let Some(who) = change.process().filter(|&who| {
            self.is_foreign(who) && !matches!(change, Change::Lie(_) | Change::Resume(_))
        }) {
            return Err(foreign(system.name(who)));
        }
        self.scene.run_until(wall());
        self.scene.apply(change);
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
                    _ = control::ask(system, who, Request::Acknowledge)?
                }
                Change::Ask(_, Command::Promote { force }) => {
                    refusal(name, control::ask(system, who, Request::Promote { force })?.refused)?
                }
                Change::Update(_, edit) => self.update(who, &edit)?,
                Change::Crash(_) | Change::Ask(..) => {
                    self.processes.kill(name);
                    self.guests.insert(who, None);
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The decision is not waited for, since that takes the lab's links.
    fn update(&self, who: ParticipantId, edit: &Edit) -> Result<(), Diagnostic> {
        let Some((bus, slave)) = self.system.as_bus().zip(SlaveId::of(who)) else { return Ok(()) };
        let words: Vec<_> = bus.edit_to_text(edit).split(' ').map(String::from).collect();
        refusal(bus.name(who), Connection::open(bus, slave)?.update(&words, Duration::ZERO)?.err())
    }

    fn spawn(&mut self, who: ParticipantId) -> Result<(), Diagnostic> {
        self.guests.insert(who, None);
        spawn(&mut self.processes, &self.launcher, self.system.name(who), self.address)
    }

    /// Ends every process, and gives the whole log.
    pub fn close(&mut self) -> Log {
        self.processes.stop_all();
        self.log().clone()
    }
}
