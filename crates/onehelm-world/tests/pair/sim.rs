//! A seeded discrete-event simulation of a pair.

use onehelm_core::pair::{
    Arbitration, Ask, Command, Effect, Effects, Event, Input, Member, Message, Node, Refusal,
    Request, Role, Side,
};
use onehelm_core::{Actor, BootId, Instant, ParticipantId, Route, Span, StoredTerms, Term};
use onehelm_source::Source;
use onehelm_system::System;
use onehelm_world::Fabric;
use std::collections::BTreeMap;
use std::path::Path;

pub(crate) const DCN1: &str = "dcn1";
pub(crate) const DCN2: &str = "dcn2";
pub(crate) const WITNESSES: [&str; 4] = ["a1", "a3", "b1", "b3"];
const EXAMPLE: &str = include_str!("../../../../examples/pair.toml");

pub(crate) fn ms(millis: u64) -> Span {
    Span::from_millis(millis)
}

/// The example system with some settings changed.
pub(crate) fn system(settings: &[&str]) -> System {
    parse(EXAMPLE, settings)
}

/// The example system with only its first network.
pub(crate) fn one_network(settings: &[&str]) -> System {
    let without_b = EXAMPLE
        .replace(
            "[network.b]\npath = [\"dcn1\", \"b1\", \"b2\", \"b3\", \"dcn2\"]\nhop_delay = \"1ms\"",
            "",
        )
        .replace(", b = \"10.2.0.101\"", "")
        .replace(", b = \"10.2.0.102\"", "")
        .replace("\nb1 =", "\n# b1 =")
        .replace("\nb3 =", "\n# b3 =");
    parse(&without_b, &[settings, &["node.dcn1.nrp=['a1']", "node.dcn2.nrp=['a3']"]].concat())
}

/// The example system with a third network.
pub(crate) fn three_networks(settings: &[&str]) -> System {
    let third = [
        "network.c={path=['dcn1','c1','dcn2'], hop_delay='1ms'}",
        "node.dcn1={address={c='10.3.0.101'}, nrp=['a1','b1','c1']}",
        "node.dcn2={address={c='10.3.0.102'}, nrp=['a3','b3','c1']}",
        "switch.c1.address='10.3.0.1'",
    ];
    system(&[settings, &third].concat())
}

fn parse(text: &str, settings: &[&str]) -> System {
    let settings: Vec<_> = settings.iter().map(ToString::to_string).collect();
    System::parse(Source::new("pair.toml", text), Path::new(""), &settings)
        .unwrap_or_else(|error| panic!("{error}"))
}

/// What befalls each message, beyond the fabric's faults.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Weather {
    pub loss: f64,
    pub duplication: f64,
    /// The share of messages that are held up, each for a random part of `longest_hold`.
    pub holding: f64,
    pub longest_hold: Span,
}

struct Clock {
    origin: u64,
    /// Nanoseconds on this clock for each million true ones.
    rate: u64,
}

impl Clock {
    fn read(&self, now: Instant) -> Instant {
        Instant::from_nanos(self.origin + now.nanos() * self.rate / 1_000_000)
    }

    /// The first true instant at which the clock shows `reading`.
    fn shows(&self, reading: Instant) -> Instant {
        Instant::from_nanos(
            (reading.nanos().saturating_sub(self.origin) * 1_000_000).div_ceil(self.rate),
        )
    }
}

struct Host {
    clock: Clock,
    process: Option<(BootId, Member)>,
    /// The inputs that wait for a paused process.
    backlog: Option<Vec<Input>>,
    disk: StoredTerms,
    disk_works: bool,
    unwritten: Option<StoredTerms>,
    /// In true time. It outlives a crash, as it would inside an application.
    authority: Instant,
}

enum Pending {
    Input(ParticipantId, Input),
    /// A ping reaches its switch.
    Ping(ParticipantId, Route, Input),
    Write(ParticipantId, BootId),
}

pub(crate) struct Sim {
    pub system: System,
    pub fabric: Fabric,
    pub weather: Weather,
    pub rng: fastrand::Rng,
    /// Every message takes as long as it may.
    pub fixed_delays: bool,
    /// Two primaries are recorded in `dual`, not a failure.
    pub expects_dual: bool,
    pub dual: bool,
    /// If set, claims go here instead of to their witness.
    pub held_claims: Option<Vec<(ParticipantId, Input)>>,
    pub now: Instant,
    pub events: Vec<(Instant, ParticipantId, Event)>,
    hosts: Vec<Host>,
    queue: BTreeMap<(Instant, u64), Pending>,
    queued: u64,
    /// When each link is free again, which keeps what it carries in order.
    link_free: BTreeMap<(ParticipantId, Route), Instant>,
    last_term: Term,
}

impl Sim {
    /// Nothing runs yet. Each clock is as fast or as slow as the system allows.
    pub(crate) fn new(system: System, seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let drift = u64::from(system.pair.drift_ppm);
        let host = |_| Host {
            clock: Clock {
                origin: rng.u64(1 << 40..1 << 50),
                rate: if rng.bool() { 1_000_000 + drift } else { 1_000_000 - drift },
            },
            process: None,
            backlog: None,
            disk: StoredTerms::default(),
            disk_works: true,
            unwritten: None,
            authority: Instant::default(),
        };
        Self {
            hosts: system.ids().map(host).collect(),
            fabric: Fabric::new(&system),
            system,
            weather: Weather::default(),
            rng,
            fixed_delays: false,
            expects_dual: false,
            dual: false,
            held_claims: None,
            now: Instant::default(),
            events: Vec::new(),
            queue: BTreeMap::new(),
            queued: 0,
            link_free: BTreeMap::new(),
            last_term: Term(0),
        }
    }

    /// The papers' assumptions: clocks that agree, and messages that take as long as they may.
    pub(crate) fn ideal(system: System) -> Self {
        let mut sim = Self::new(system, 0);
        sim.hosts.iter_mut().for_each(|host| host.clock = Clock { origin: 0, rate: 1_000_000 });
        sim.fixed_delays = true;
        sim
    }

    /// Starts everything, and runs until some time after `dcn1` is primary and `dcn2` its backup.
    pub(crate) fn settled(mut self) -> Self {
        self.names().iter().for_each(|name| self.start(name));
        let lease = self.system.pair.authority();
        let phase = if self.fixed_delays { 0 } else { self.rng.u64(..lease.nanos()) };
        self.run(lease * 10 + Span::from_nanos(phase));
        assert_eq!(self.roles(), [Role::Primary, Role::Backup]);
        self.events.clear();
        self
    }

    /// The participants that have a process.
    pub(crate) fn names(&self) -> Vec<String> {
        let witnesses = self.system.pair.arbitration == Arbitration::Lease;
        let running = self.system.ids().filter(|&id| witnesses || Side::of(id).is_some());
        running.map(|id| self.system.name(id).into()).collect()
    }

    fn id(&self, name: &str) -> ParticipantId {
        self.system.find(name).unwrap()
    }

    fn host(&mut self, name: &str) -> &mut Host {
        let id = self.id(name);
        &mut self.hosts[id.index()]
    }

    pub(crate) fn start(&mut self, name: &str) {
        self.crash(name);
        let (id, boot) = (self.id(name), BootId(self.rng.u64(1..)));
        let host = &mut self.hosts[id.index()];
        let (member, effects) =
            Member::start(&self.system.pair, host.clock.read(self.now), id, boot, host.disk);
        host.process = Some((boot, member));
        self.carry_out(id, &effects);
    }

    /// A write that is under way may or may not reach the disk.
    pub(crate) fn crash(&mut self, name: &str) {
        let lands = self.rng.bool();
        let host = self.host(name);
        if let Some(record) = host.unwritten.take().filter(|_| lands && host.disk_works) {
            host.disk = record;
        }
        (host.process, host.backlog) = (None, None);
    }

    pub(crate) fn pause(&mut self, name: &str) {
        self.host(name).backlog.get_or_insert_default();
    }

    pub(crate) fn resume(&mut self, name: &str) {
        let (id, timer_first) = (self.id(name), self.rng.bool());
        let backlog = self.host(name).backlog.take().unwrap_or_default();
        for input in timer_first.then_some(Input::Timer).into_iter().chain(backlog) {
            self.deliver(id, input);
        }
    }

    pub(crate) fn release_claims(&mut self) {
        for (witness, claim) in self.held_claims.take().unwrap_or_default() {
            self.deliver(witness, claim);
        }
    }

    pub(crate) fn set_disk_works(&mut self, name: &str, works: bool) {
        self.host(name).disk_works = works;
    }

    pub(crate) fn wipe_disk(&mut self, name: &str) {
        self.crash(name);
        self.host(name).disk = StoredTerms::default();
    }

    pub(crate) fn command(&mut self, name: &str, command: Command) {
        self.deliver(self.id(name), Input::Command(command));
    }

    /// Gives a command, and runs until its reply has long been due.
    pub(crate) fn ask(&mut self, name: &str, command: Command) -> Result<(), Refusal> {
        let before = self.events.len();
        self.command(name, command);
        self.run(self.system.pair.lease() * 3);
        let mut replies = self.events[before..].iter().filter_map(|(_, _, event)| match event {
            Event::Reply(reply) => Some(*reply),
            _ => None,
        });
        let reply = replies.next().expect("a reply");
        assert_eq!(replies.next(), None);
        reply
    }

    pub(crate) fn member(&self, name: &str) -> Option<&Member> {
        self.hosts[self.id(name).index()].process.as_ref().map(|(_, member)| member)
    }

    pub(crate) fn clock(&self, name: &str) -> Instant {
        self.hosts[self.id(name).index()].clock.read(self.now)
    }

    pub(crate) fn node(&self, name: &str) -> &Node {
        match self.member(name) {
            Some(Member::Node(node)) => node,
            _ => panic!("{name} is not a running node"),
        }
    }

    pub(crate) fn roles(&self) -> [Role; 2] {
        [DCN1, DCN2].map(|name| self.node(name).role())
    }

    pub(crate) fn nrp(&self, name: &str) -> Option<&str> {
        self.node(name).nrp().map(|nrp| self.system.name(nrp.participant()))
    }

    pub(crate) fn can_take_over(&self) -> bool {
        [DCN1, DCN2]
            .iter()
            .all(|name| self.node(name).takeover(&self.system.pair, self.clock(name)).is_ok())
    }

    /// When the node took which role, since the pair settled.
    pub(crate) fn role_changes(&self, name: &str) -> Vec<(Instant, Role)> {
        let id = self.id(name);
        let changes = self.events.iter().filter_map(|&(at, who, event)| match event {
            Event::Role { role, .. } if who == id => Some((at, role)),
            _ => None,
        });
        changes.collect()
    }

    pub(crate) fn run(&mut self, span: Span) {
        let end = self.now + span;
        loop {
            let timer = self.system.ids().filter_map(|id| Some((self.timer(id)?, id))).min();
            let queued = self.queue.first_key_value().map(|((at, _), _)| *at);
            match (queued.filter(|&at| at <= end), timer.filter(|&(at, _)| at <= end)) {
                (Some(at), timer) if timer.is_none_or(|(due, _)| at <= due) => {
                    self.now = at;
                    let (_, pending) = self.queue.pop_first().unwrap();
                    self.arrive(pending);
                }
                (_, Some((at, id))) => {
                    self.now = at;
                    self.deliver(id, Input::Timer);
                }
                _ => break,
            }
        }
        self.now = end;
    }

    fn timer(&self, id: ParticipantId) -> Option<Instant> {
        let host = Some(&self.hosts[id.index()]).filter(|host| host.backlog.is_none())?;
        Some(host.clock.shows(host.process.as_ref()?.1.deadline()?).max(self.now))
    }

    fn arrive(&mut self, pending: Pending) {
        match pending {
            Pending::Input(id, input) => self.deliver(id, input),
            Pending::Ping(from, route, echo) => {
                self.send(route.peer, Route { peer: from, ..route }, || Pending::Input(from, echo));
            }
            Pending::Write(id, boot) => {
                let host = &mut self.hosts[id.index()];
                if host.process.as_ref().is_none_or(|(running, _)| *running != boot) {
                    return;
                }
                if !host.disk_works {
                    self.schedule(self.now + ms(20), Pending::Write(id, boot));
                    self.deliver(id, Input::StoreFailed);
                } else if let Some(record) = host.unwritten.take() {
                    host.disk = record;
                    self.deliver(id, Input::Stored(record));
                }
            }
        }
    }

    fn deliver(&mut self, id: ParticipantId, input: Input) {
        let host = &mut self.hosts[id.index()];
        let Some((_, member)) = &mut host.process else { return };
        if let Some(backlog) = &mut host.backlog {
            return backlog.push(input);
        }
        let effects = member.handle(&self.system.pair, host.clock.read(self.now), input);
        if let Member::Node(node) = member {
            let ends_now = effects.iter().any(|effect| {
                matches!(effect, Effect::Event(Event::Role { authority_ended: Some(_), .. }))
            });
            match node.authority() {
                Some(until) => host.authority = host.clock.shows(until),
                None if ends_now => host.authority = host.authority.min(self.now),
                None => {}
            }
        }
        self.carry_out(id, &effects);

        self.dual |= self.hosts[..2].iter().all(|host| self.now < host.authority);
        assert!(self.expects_dual || !self.dual, "two primaries after {:#?}", self.last_events());
    }

    fn last_events(&self) -> Vec<String> {
        let last = &self.events[self.events.len().saturating_sub(20)..];
        last.iter()
            .map(|(at, id, event)| format!("{at:?} {} {event:?}", self.system.name(*id)))
            .collect()
    }

    fn carry_out(&mut self, id: ParticipantId, effects: &Effects) {
        for effect in effects.iter().copied() {
            match effect {
                Effect::Send(to, message) => {
                    let input = Input::Message(Route { peer: id, ..to }, message);
                    match (message, &mut self.held_claims) {
                        (Message::Ask(Ask { request: Request::Claim(_), .. }), Some(held)) => {
                            held.push((to.peer, input));
                        }
                        _ => self.send(id, to, || Pending::Input(to.peer, input)),
                    }
                }
                Effect::Ping(to, stamp) => {
                    self.send(id, to, || Pending::Ping(id, to, Input::Echo(to, stamp)))
                }
                Effect::Store(record) => {
                    let host = &mut self.hosts[id.index()];
                    host.unwritten = Some(record);
                    let write = Pending::Write(id, host.process.as_ref().unwrap().0);
                    let delay = Span::from_nanos(self.rng.u64(..5_000_000));
                    self.schedule(self.now + delay, write);
                }
                Effect::Event(event) => self.record(id, event),
            }
        }
        if effects.contains(&Effect::Event(Event::Stopped)) {
            let name = self.system.name(id).to_owned();
            self.crash(&name);
        }
    }

    fn record(&mut self, id: ParticipantId, event: Event) {
        self.events.push((self.now, id, event));
        if let Event::Role { role: Role::Primary, term, .. } = event {
            let rises = term > std::mem::replace(&mut self.last_term, term);
            assert!(
                rises || self.expects_dual,
                "the term did not rise in {:#?}",
                self.last_events()
            );
        }
    }

    fn send(&mut self, from: ParticipantId, to: Route, pending: impl Fn() -> Pending) {
        let Some(longest) = self.fabric.delay(from, to) else { return };
        let Weather { loss, duplication, holding, longest_hold } = self.weather;
        for _ in 0..if self.rng.f64() < duplication { 2 } else { 1 } {
            // Never zero, so that time passes in every exchange.
            let delay =
                if self.fixed_delays { longest.nanos() } else { self.rng.u64(1..=longest.nanos()) };
            let free = self.link_free.entry((from, to)).or_default();
            *free = (self.now + Span::from_nanos(delay)).max(*free);
            let hold =
                if self.rng.f64() < holding { self.rng.u64(..=longest_hold.nanos()) } else { 0 };
            let arrival = *free + Span::from_nanos(hold);
            if self.rng.f64() >= loss {
                self.schedule(arrival, pending());
            }
        }
    }

    fn schedule(&mut self, at: Instant, pending: Pending) {
        self.queued += 1;
        self.queue.insert((at, self.queued), pending);
    }
}
