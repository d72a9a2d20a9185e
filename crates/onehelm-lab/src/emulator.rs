//! A simulation kept in step with the host's clock, behind one UDP port.

use crate::gateway::{Arrival, Gateway, Unsealed, glimpse};
use crate::{EventLog, Log, Record, Setup, monotonic_ns};
use onehelm_core::link::{Channel, Header, Kind, Rejection};
use onehelm_core::pair::{Input, Role};
use onehelm_core::wire::{MAX_LONG_DATAGRAM, Wire};
use onehelm_core::{Instant, ParticipantId, Route, Span, Term};
use onehelm_system::{Change, Keys, Roster, System};
use onehelm_world::{
    Account, Chronicle, Crossing, Happening, Lane, Layout, Letter, Observer, Simulation,
};
use serde_json::Value;
use std::net::{SocketAddr, UdpSocket};

/// Datagrams read before the simulation gets its turn.
const BATCH: usize = 256;

/// Everything that follows the run.
struct Audience {
    events: EventLog<Box<dyn FnMut(Value) + Send>>,
    chronicle: Option<Chronicle>,
    gateway: Gateway,
}

impl Observer for Audience {
    fn observe(&mut self, at: Instant, happening: Happening) {
        self.events.observe(at, happening);
        self.chronicle.iter_mut().for_each(|chronicle| chronicle.observe(at, happening));
        if let Happening::Step(who, None, _) = happening {
            self.gateway.restart(who);
        }
    }
}

pub(crate) struct Emulator {
    system: System,
    layout: Layout,
    socket: UdpSocket,
    simulation: Simulation,
    audience: Audience,
    /// The host's clock at the start.
    origin: Span,
    /// Where each real process was last heard from, on each channel.
    pub ports: Vec<[Option<SocketAddr>; 2]>,
    log: Log,
    /// How many of the log's records the chronicle has been shown.
    chronicled: usize,
    has_warned: bool,
}

impl Emulator {
    pub(crate) fn new(
        system: &System,
        keys: Keys,
        socket: UdpSocket,
        log: &Log,
        setup: &Setup,
    ) -> Self {
        let (origin, lines) = (Span::from_nanos(monotonic_ns()), log.clone());
        let write = move |line| {
            serde_json::from_value(line).into_iter().for_each(|record| lines.push(record))
        };
        Self {
            system: system.clone(),
            layout: Layout::with_gates(system),
            socket,
            simulation: Simulation::new(system, setup.controller, setup.seed),
            audience: Audience {
                events: EventLog::new(system, origin, Box::new(write)),
                chronicle: setup.keeps_account.then(|| Chronicle::new(system, Instant::default())),
                gateway: Gateway::new(system, keys),
            },
            origin,
            ports: vec![[None; 2]; system.all_ids().count()],
            log: log.clone(),
            chronicled: 0,
            has_warned: false,
        }
    }

    fn now(&self) -> Instant {
        Instant::from_nanos(monotonic_ns()) - self.origin
    }

    pub(crate) fn apply(&mut self, changes: &[Change]) {
        self.catch_up();
        for &change in changes {
            self.simulation.apply(change, &mut self.audience);
            if let Change::Crash(who) | Change::Start(who) = change
                && self.simulation.is_remote(who)
            {
                self.ports[who.index()] = [None; 2];
                self.end_authority(who, self.simulation.now());
            }
        }
    }

    pub(crate) fn is_remote(&self, who: ParticipantId) -> bool {
        self.simulation.is_remote(who)
    }

    /// A real process takes the place of the simulated one.
    pub(crate) fn make_remote(&mut self, who: ParticipantId) {
        let now = self.simulation.now();
        self.simulation.make_remote(who);
        self.audience.events.end_tenure(now, who, "a real process has taken its place");
        if let Some(chronicle) = &mut self.audience.chronicle {
            chronicle.remark(now, Some(who), "is a real process");
            chronicle.lose_sight_of(now, who);
        }
    }

    /// Does all that is due, and says how long until more is.
    pub(crate) fn serve(&mut self) -> Span {
        let mut buffer = [0; MAX_LONG_DATAGRAM];
        for _ in 0..BATCH {
            self.catch_up();
            let Ok((length, source)) = self.socket.recv_from(&mut buffer) else { break };
            self.take_in(&buffer[..length], source);
        }
        self.chronicle_logs();
        self.simulation.next_event() - self.now()
    }

    fn catch_up(&mut self) {
        self.simulation.run_until(self.now(), &mut self.audience);
        while let crossings @ [_, ..] = &self.simulation.crossings()[..] {
            crossings.iter().for_each(|crossing| self.cross(crossing));
        }
    }

    fn take_in(&mut self, datagram: &[u8], source: SocketAddr) {
        let Ok((Header { channel, from, to, network, .. }, _)) = Header::peek(datagram) else {
            return;
        };
        let lane = self
            .layout
            .lane(from, Route { peer: to, network })
            .filter(|_| self.system.has_process(from));
        let Some(lane) = lane else { return };
        if self.ports[from.index()][channel as usize] != Some(source) {
            if let Err(rejection) = self.audience.gateway.vouches_for(lane, channel, datagram) {
                return self.warn(from, source, rejection);
            }
            self.ports[from.index()][channel as usize] = Some(source);
            if !self.simulation.is_remote(from) {
                self.make_remote(from);
            }
            if channel == Channel::Roles || self.system.gate(from).is_some() {
                self.note(from, "attached", source.to_string());
            }
        }
        glimpse(lane, datagram)
            .into_iter()
            .for_each(|letter| self.observe(Happening::Send(lane, letter)));
        self.carry(lane, datagram);
    }

    fn warn(&mut self, who: ParticipantId, source: SocketAddr, rejection: Rejection) {
        if !std::mem::replace(&mut self.has_warned, true) {
            let problem =
                if rejection == Rejection::Forged { "another key" } else { "other settings" };
            self.note(who, "refused", format!("the process at {source} has {problem}"));
        }
    }

    fn note(&self, who: ParticipantId, event: &str, reason: String) {
        self.log.push(Record {
            reason: Some(reason),
            ..Record::observed(self.system.name(who), event)
        });
    }

    fn observe(&mut self, happening: Happening) {
        self.audience.observe(self.simulation.now(), happening);
    }

    fn carry(&mut self, lane: Lane, datagram: &[u8]) {
        if !self.simulation.carry(lane, datagram.to_vec()) {
            glimpse(lane, datagram)
                .into_iter()
                .for_each(|letter| self.observe(Happening::Loss(lane, letter)));
        }
    }

    fn cross(&mut self, crossing: &Crossing) {
        match *crossing {
            Crossing::Sent(lane, Letter::Input(Input::Message(_, message))) => {
                let datagram = self.audience.gateway.seal(
                    lane.from,
                    Route { peer: lane.to, network: lane.network },
                    Channel::Roles,
                    |sink| message.put(sink),
                );
                self.carry(lane, &datagram);
            }
            Crossing::Sent(..) => {}
            Crossing::SentToPlant(lane, ref message) => {
                let datagram = self.audience.gateway.seal(
                    lane.from,
                    Route { peer: lane.to, network: lane.network },
                    Channel::Plant,
                    |sink| message.put(sink),
                );
                self.carry(lane, &datagram);
            }
            Crossing::Arrived(lane, ref datagram) => self.arrive(lane, datagram),
        }
    }

    fn arrive(&mut self, lane: Lane, datagram: &[u8]) {
        let Ok((header, _)) = Header::peek(datagram) else { return };
        let is_ping = header.kind == Kind::Ping && header.to == lane.to;
        let back = self.layout.lane(lane.to, lane.back());
        if is_ping || self.simulation.is_remote(lane.to) {
            glimpse(lane, datagram)
                .into_iter()
                .for_each(|letter| self.observe(Happening::Step(lane.to, Some(letter), &[])));
            match self.ports[lane.to.index()][header.channel as usize] {
                _ if is_ping => back.into_iter().for_each(|back| self.carry(back, datagram)),
                // A datagram that cannot be sent is lost like any other.
                Some(port) => _ = self.socket.send_to(datagram, port),
                None => {}
            }
            return;
        }
        match (self.audience.gateway.open(lane, header, datagram), back) {
            (Unsealed::Message(Arrival::Letter(letter)), _) => {
                self.simulation.deliver(lane.to, letter, &mut self.audience)
            }
            (Unsealed::Message(Arrival::Plant(message)), _) => {
                self.simulation.deliver_to_plant(lane, message)
            }
            (Unsealed::Reply(reply), Some(back)) if self.simulation.is_running(lane.to) => {
                self.carry(back, &reply)
            }
            _ => {}
        }
    }

    /// Real processes tell their roles only in their logs.
    fn chronicle_logs(&mut self) {
        let records = if self.audience.chronicle.is_some() {
            self.log.after(self.chronicled)
        } else {
            Vec::new()
        };
        self.chronicled += records.len();
        for record in records {
            let who =
                self.system.find(&record.name).ok().filter(|&who| self.simulation.is_remote(who));
            let role =
                Role::ALL.into_iter().find(|role| record.role.as_deref() == Some(role.name()));
            let (Some(who), Some(role), Some(chronicle)) =
                (who, role, &mut self.audience.chronicle)
            else {
                continue;
            };
            let at = Instant::from_nanos(record.mono_ns) - self.origin;
            chronicle.remark(at, Some(who), "logs");
            chronicle.role(
                at,
                who,
                role,
                Term(record.term.unwrap_or(0)),
                &record.reason.unwrap_or_default(),
            );
            chronicle.observe(
                at,
                Happening::Authority(who, if role == Role::Primary { Instant::NEVER } else { at }),
            );
        }
    }

    fn end_authority(&mut self, who: ParticipantId, at: Instant) {
        if let Some(chronicle) = self.audience.chronicle.as_mut().filter(|_| who.index() < 2) {
            chronicle.observe(at, Happening::Authority(who, at));
        }
    }

    /// Ends the log and the account.
    pub(crate) fn finish(&mut self) -> Option<Account> {
        self.chronicle_logs();
        let now = self.simulation.now();
        self.audience.events.finish(now);
        self.audience.chronicle.take().map(|chronicle| chronicle.finish(now))
    }
}
