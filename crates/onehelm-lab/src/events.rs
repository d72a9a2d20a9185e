//! The event log of simulated participants: the lines that real processes would write, and one for each change.

use crate::monotonic_ns;
use onehelm_core::pair::{Event, Role};
use onehelm_core::{Instant, ParticipantId, Span, Term};
use onehelm_runtime::{
    bus_event_as_json, device_event_as_json, event_as_json, gate_event_as_json,
    plant_event_as_json, replica_event_as_json, unit_event_as_json,
};
use onehelm_system::{Change, Roster};
use onehelm_world::run::World;
use onehelm_world::{bus, pair, quasi, replicas};
use serde_json::{Value, json};

/// One instant, on a world's clock and on the log's.
#[derive(Clone, Copy)]
pub(crate) struct Timebase {
    simulated: Instant,
    logged: Instant,
}

impl Timebase {
    pub(crate) fn counting_from(simulated: Instant) -> Self {
        Self { simulated, logged: Instant::default() }
    }

    /// The log's clock is the host's, and the world's shows this now.
    pub(crate) fn in_real_time(simulated: Instant) -> Self {
        Self { simulated, logged: Instant::from_nanos(monotonic_ns()) }
    }

    fn logged(self, at: Instant) -> Instant {
        self.logged + (at - self.simulated)
    }

    pub(crate) fn simulated(self, mono_ns: u64) -> Instant {
        self.simulated + (Instant::from_nanos(mono_ns) - self.logged)
    }

    pub(crate) fn now(self) -> Instant {
        self.simulated(monotonic_ns())
    }

    pub(crate) fn until(self, at: Instant) -> Span {
        at - self.now()
    }
}

pub(crate) struct EventLog<'a, F> {
    system: &'a dyn Roster,
    timebase: Timebase,
    write: F,
    /// The term that each node of a pair leads, and until when it has authority.
    leading: [Option<(Term, Instant)>; 2],
}

impl<'a, F: FnMut(Value)> EventLog<'a, F> {
    pub(crate) fn new(system: &'a dyn Roster, timebase: Timebase, write: F) -> Self {
        Self { system, timebase, write, leading: [None; 2] }
    }

    /// `line` is given the log's time.
    fn add(&mut self, at: Instant, line: impl FnOnce(&dyn Roster, Instant) -> Option<Value>) {
        line(self.system, self.timebase.logged(at)).into_iter().for_each(&mut self.write);
    }

    fn add_change(&mut self, at: Instant, change: Change) {
        self.add(at, |system, at| {
            let (name, text) =
                (change.process().map_or("", |who| system.name(who)), change.to_text(system));
            Some(json!({"mono_ns": at.nanos(), "name": name, "event": "change", "change": text}))
        });
    }

    /// Says of a primary that is still stalled that its authority has ended.
    pub(crate) fn finish(&mut self, at: Instant) {
        for who in [0, 1].map(ParticipantId) {
            if self.leading[who.index()].is_some_and(|(_, until)| until <= at) {
                self.end_tenure(at, who, "it is stalled");
            }
        }
    }

    /// A real process cannot say that it has crashed, and readers of the log need to know.
    pub(crate) fn end_tenure(&mut self, at: Instant, who: ParticipantId, reason: &str) {
        if let Some((term, until)) = self.leading.get_mut(who.index()).and_then(Option::take) {
            let ended = self.timebase.logged(until.min(at));
            self.add(at, |system, at| {
                Some(json!({
                    "mono_ns": at.nanos(), "name": system.name(who), "event": "role",
                    "role": Role::Failed.name(), "term": term.0, "reason": reason, "authority_ended_ns": ended.nanos(),
                }))
            });
        }
    }
}

/// A world whose happenings have lines in the event log.
pub(crate) trait Logged: World {
    fn log(log: &mut EventLog<impl FnMut(Value)>, at: Instant, happening: Self::Happening<'_>);
}

impl Logged for pair::Run {
    fn log(log: &mut EventLog<impl FnMut(Value)>, at: Instant, happening: pair::Happening) {
        match happening {
            pair::Happening::Change(change) => {
                log.add_change(at, change);
                if let Change::Crash(who) | Change::Start(who) = change {
                    log.end_tenure(at, who, "it has crashed");
                }
            }
            pair::Happening::Event(who, mut event) => {
                if let Event::Role { role, term, authority_ended, .. } = &mut event {
                    log.leading[who.index()] = (*role == Role::Primary).then_some((*term, at));
                    *authority_ended = authority_ended.map(|ended| log.timebase.logged(ended));
                }
                log.add(at, |system, at| event_as_json(system.as_pair()?, who, at, event));
            }
            pair::Happening::Plant(who, event) => {
                log.add(at, |system, at| plant_event_as_json(system.as_pair()?, who, at, event));
            }
            pair::Happening::Gate(who, notice) => {
                log.add(at, |system, at| gate_event_as_json(system.as_pair()?, who, at, notice));
            }
            pair::Happening::Authority(who, until) => {
                log.leading[who.index()].iter_mut().for_each(|tenure| tenure.1 = until);
            }
            _ => {}
        }
    }
}

impl Logged for replicas::Simulation {
    fn log(log: &mut EventLog<impl FnMut(Value)>, at: Instant, happening: replicas::Happening) {
        match happening {
            replicas::Happening::Change(change) => log.add_change(at, change),
            replicas::Happening::Event(who, event) if !happening.is_routine() => {
                log.add(at, |system, at| {
                    Some(replica_event_as_json(system.as_replicas()?, who, at, event))
                });
            }
            _ => {}
        }
    }
}

impl Logged for quasi::Simulation<'_> {
    fn log(log: &mut EventLog<impl FnMut(Value)>, at: Instant, happening: quasi::Happening) {
        match happening {
            quasi::Happening::Change(change) => log.add_change(at, change),
            quasi::Happening::Device(who, place, diagnosis) => {
                log.add(at, |system, at| {
                    Some(device_event_as_json(system, who, at, (place, diagnosis)))
                });
            }
            quasi::Happening::Event(who, event) => {
                log.add(at, |system, at| {
                    Some(unit_event_as_json(system.as_quasi()?, who, at, event))
                });
            }
            _ => {}
        }
    }
}

impl Logged for bus::Simulation<'_> {
    fn log(log: &mut EventLog<impl FnMut(Value)>, at: Instant, happening: bus::Happening) {
        match happening {
            bus::Happening::Change(change) => log.add_change(at, change),
            bus::Happening::Event(who, event) => {
                log.add(at, |system, at| bus_event_as_json(system.as_bus()?, who, at, &event));
            }
            bus::Happening::Seen(..) => {}
        }
    }
}
