//! The emulator of a pair. It carries datagrams as they are sealed, so that faults also strike knocks and pings.

use crate::Setup;
use crate::emulator::{BATCH, Emulator, Findings, SharedLog, shared_log};
use crate::events::{Logged, Timebase};
use crate::gateway::{Arrival, Gateway, Unsealed, glimpse};
use crate::guests::Guests;
use onehelm_core::link::{Channel, Header, Kind};
use onehelm_core::pair::{Input, Role, Side};
use onehelm_core::wire::{MAX_LONG_DATAGRAM, Wire};
use onehelm_core::{Instant, ParticipantId, Route, Span, Term};
use onehelm_source::Diagnostic;
use onehelm_system::{Change, Roster, System};
use onehelm_world::pair::{
    self, Chronicle, Crossing, Happening, Lane, Layout, Letter, Observer, Simulation,
};
use onehelm_world::run::Pace;
use std::net::SocketAddr;

/// Everything that follows the run.
struct Audience<'a> {
    events: SharedLog<'a>,
    chronicle: Option<Chronicle>,
    gateway: Gateway,
}

impl Observer for Audience<'_> {
    fn observe(&mut self, at: Instant, happening: Happening) {
        pair::Run::log(&mut self.events, at, happening);
        self.chronicle.iter_mut().for_each(|chronicle| chronicle.observe(at, happening));
        if let Happening::Step(who, None, _) = happening {
            self.gateway.restart(who);
        }
    }
}

pub(crate) struct Switches<'a> {
    system: &'a System,
    layout: Layout,
    simulation: Simulation,
    audience: Audience<'a>,
    timebase: Timebase,
    guests: Guests,
    /// When a process has last attached.
    attached_at: Instant,
    /// How many of the log's records the chronicle has been shown.
    chronicled: usize,
}

impl Emulator for Switches<'_> {
    fn guests(&self) -> &Guests {
        &self.guests
    }

    fn pace(&self) -> Pace {
        pair::pace(self.system)
    }

    fn serve(&mut self) -> Span {
        let mut buffer = [0; MAX_LONG_DATAGRAM];
        for _ in 0..BATCH {
            self.catch_up();
            let Some((datagram, source)) = self.guests.receive(&mut buffer) else { break };
            self.take_in(datagram, source);
        }
        self.chronicle_logs();
        self.timebase.until(self.simulation.next_event())
    }

    fn apply(&mut self, changes: &[Change]) {
        self.catch_up();
        for &change in changes {
            self.simulation.apply(change, &mut self.audience);
            if let Change::Crash(who) | Change::Start(who) = change
                && self.guests.is_real(who)
            {
                self.end_authority(who, self.simulation.now());
            }
        }
    }

    fn expect(&mut self, who: ParticipantId) {
        self.make_remote(who);
        self.guests.expect(who);
    }

    fn roles(&self) -> Vec<(ParticipantId, String)> {
        let role = |who| {
            if self.guests.is_foreign(who) {
                return "a real process: ask it with `onehelm status`".into();
            }
            let last = self.guests.log.latest(|record| {
                let is_news = matches!(&*record.event, "role" | "killed");
                (is_news && record.name == self.system.name(who)).then(|| record.role.clone())
            });
            last.flatten().unwrap_or("down".into())
        };
        Side::BOTH.map(Side::participant).map(|who| (who, role(who))).into()
    }

    /// A busy host takes longer than the file says.
    fn is_settled(&self) -> bool {
        let roles = self.roles();
        let has = |wanted: Role| roles.iter().any(|(_, role)| role == wanted.name());
        let is_unseen = roles.iter().any(|(who, _)| self.guests.is_foreign(*who));
        self.attached_at + self.pace().settling <= self.simulation.now()
            && (is_unseen || (has(Role::Primary) && has(Role::Backup)))
    }

    fn finish(&mut self) -> Findings {
        self.chronicle_logs();
        let now = self.simulation.now();
        self.audience.events.finish(now);
        let drawing = self.audience.chronicle.take().map(|chronicle| chronicle.finish(now));
        Findings { drawing, ..Findings::default() }
    }
}

impl<'a> Switches<'a> {
    pub(crate) fn new(
        system: &'a System,
        guests: Guests,
        setup: &Setup,
    ) -> Result<Self, Diagnostic> {
        let simulation = Simulation::new(system, setup.controller, setup.seed);
        let (now, timebase) = (simulation.now(), Timebase::in_real_time(simulation.now()));
        Ok(Self {
            system,
            layout: Layout::with_gates(system),
            simulation,
            audience: Audience {
                events: shared_log(system, timebase, &guests.log),
                chronicle: setup.keeps_account.then(|| Chronicle::new(system, now)),
                gateway: Gateway::new(system)?,
            },
            timebase,
            guests,
            attached_at: now,
            chronicled: 0,
        })
    }

    /// A real process takes the place of the simulated one, unless one has.
    fn make_remote(&mut self, who: ParticipantId) {
        if self.guests.is_real(who) {
            return;
        }
        let now = self.simulation.now();
        self.simulation.make_remote(who);
        self.audience.events.end_tenure(now, who, "a real process has taken its place");
        if let Some(chronicle) = &mut self.audience.chronicle {
            chronicle.remark(now, Some(who), "is a real process");
            chronicle.lose_sight_of(now, who);
        }
    }

    fn catch_up(&mut self) {
        self.simulation.run_until(self.timebase.now(), &mut self.audience);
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
        if self.guests.port(from, channel) != Some(source) {
            if let Err(rejection) = self.audience.gateway.vouches_for(lane, channel, datagram) {
                return self.guests.turn_away(self.system.name(from), source, rejection);
            }
            self.make_remote(from);
            self.guests.attach(from, channel, source);
            self.attached_at = self.simulation.now();
            if channel == Channel::Roles || self.system.gate(from).is_some() {
                self.guests.note(self.system.name(from), "attached", source.to_string());
            }
        }
        glimpse(lane, datagram)
            .into_iter()
            .for_each(|letter| self.observe(Happening::Send(lane, letter)));
        self.carry(lane, datagram);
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
        if is_ping || self.guests.is_real(lane.to) {
            glimpse(lane, datagram)
                .into_iter()
                .for_each(|letter| self.observe(Happening::Step(lane.to, Some(letter), &[])));
            match self.guests.port(lane.to, header.channel) {
                _ if is_ping => back.into_iter().for_each(|back| self.carry(back, datagram)),
                Some(port) => self.guests.send(datagram, port),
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
            self.guests.log.after(self.chronicled)
        } else {
            Vec::new()
        };
        self.chronicled += records.len();
        for record in records {
            let who = self.system.find(&record.name).ok().filter(|&who| self.guests.is_real(who));
            let role =
                Role::ALL.into_iter().find(|role| record.role.as_deref() == Some(role.name()));
            let (Some(who), Some(role), Some(chronicle)) =
                (who, role, &mut self.audience.chronicle)
            else {
                continue;
            };
            let at = self.timebase.simulated(record.mono_ns);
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
}
