//! A world of any kind but a pair's, with its event log and its account. A new kind needs a line in [`scene`], and a [`Logged`].

use onehelm_controller::Blueprint;
use onehelm_core::{Instant, NetworkId, ParticipantId};
use onehelm_runtime::{bus_event_as_json, replica_event_as_json, unit_event_as_json};
use onehelm_system::{AnySystem, Change, Roster};
use onehelm_world::flat::{Account, Drawing, Failure, Menu, Outgoing, Tally, Trial, World};
use onehelm_world::{bus, quasi, replicas};
use serde_json::{Value, json};
use std::sync::Arc;

/// A breach by its name and its meaning.
pub type Named = (String, &'static str);

/// A [`World`] whose kind does not show.
pub trait Scene<'a> {
    /// See [`World::menu`].
    fn menu(&self) -> Menu;

    /// From now on it keeps an account, whose times count from `zero`.
    fn draw_from(&mut self, zero: Instant);

    /// From now on it hands each line of the event log over. `clock` gives the log's time for the world's.
    fn log_to(&mut self, clock: fn(Instant) -> Instant, write: Box<dyn FnMut(Value) + 'a>);

    /// Makes a whole run.
    fn perform(&mut self, trial: &Trial, seed: u64) -> (Tally, Option<Failure<Named>>);

    /// Lets time pass, and says when something next happens by itself.
    fn run_until(&mut self, now: Instant) -> Instant;

    /// See [`World::apply`].
    fn apply(&mut self, change: Change);

    /// See [`World::make_remote`].
    fn make_remote(&mut self, who: ParticipantId);

    /// See [`World::take`].
    fn take(&mut self, ends: [ParticipantId; 2], network: NetworkId, message: &[u8]);

    /// See [`World::outgoing`].
    fn outgoing(&mut self) -> Vec<Outgoing>;

    /// See [`World::role_name`].
    fn role(&self, who: ParticipantId) -> &'static str;

    /// What has been counted, and the first breach.
    fn findings(&self) -> (Tally, Option<Named>);

    /// Ends its account, if it keeps one.
    fn drawing(&mut self) -> Option<Drawing>;
}

/// The world of a system, which stands at `now`. There is none for a pair or for tasks.
pub fn scene<'a>(
    any: &'a AnySystem,
    controller: Option<Blueprint>,
    seed: u64,
    now: Instant,
) -> Option<Box<dyn Scene<'a> + 'a>> {
    fn staged<'a, W: Logged + 'a>(any: &'a AnySystem, world: W) -> Option<Box<dyn Scene<'a> + 'a>> {
        Some(Box::new(Staged {
            world,
            audience: Audience { system: any.roster(), account: None, log: None },
        }))
    }
    match any {
        AnySystem::Replicas(system) => {
            staged(any, replicas::Simulation::new(Arc::from(system.clone()), controller, seed, now))
        }
        AnySystem::Quasi(system) if system.processor.is_none() => {
            staged(any, quasi::Simulation::new(system, seed, now))
        }
        AnySystem::Bus(system) => staged(any, bus::Simulation::new(system, seed, now)),
        AnySystem::Pair(_) | AnySystem::Quasi(_) => None,
    }
}

/// A world whose happenings are in the event log as a real process would write them.
trait Logged: World {
    fn line(system: &dyn Roster, at: Instant, happening: Self::Happening<'_>) -> Option<Value>;
}

fn change_as_json(system: &dyn Roster, at: Instant, change: Change) -> Option<Value> {
    let name = change.process().map_or("", |who| system.name(who));
    Some(
        json!({"mono_ns": at.nanos(), "name": name, "event": "change", "change": change.to_text(system)}),
    )
}

impl Logged for replicas::Simulation {
    fn line(system: &dyn Roster, at: Instant, happening: replicas::Happening) -> Option<Value> {
        match happening {
            replicas::Happening::Change(change) => change_as_json(system, at, change),
            replicas::Happening::Event(who, event) if !happening.is_routine() => {
                Some(replica_event_as_json(system.as_replicas()?, who, at, event))
            }
            _ => None,
        }
    }
}

impl Logged for quasi::Simulation<'_> {
    fn line(system: &dyn Roster, at: Instant, happening: quasi::Happening) -> Option<Value> {
        match happening {
            quasi::Happening::Change(change) => change_as_json(system, at, change),
            quasi::Happening::Event(who, event) => {
                Some(unit_event_as_json(system.as_quasi()?, who, at, event))
            }
            _ => None,
        }
    }
}

impl Logged for bus::Simulation<'_> {
    fn line(system: &dyn Roster, at: Instant, happening: bus::Happening) -> Option<Value> {
        match happening {
            bus::Happening::Change(change) => change_as_json(system, at, change),
            bus::Happening::Event(who, event) => {
                bus_event_as_json(system.as_bus()?, who, at, &event)
            }
            bus::Happening::Seen(..) => None,
        }
    }
}

struct Staged<'a, W: World> {
    world: W,
    audience: Audience<'a, W>,
}

type Log<'a> = (fn(Instant) -> Instant, Box<dyn FnMut(Value) + 'a>);

struct Audience<'a, W: World> {
    system: &'a dyn Roster,
    account: Option<W::Account>,
    log: Option<Log<'a>>,
}

impl<W: Logged> Audience<'_, W> {
    fn observe(&mut self, at: Instant, happening: W::Happening<'_>) {
        self.account.iter_mut().for_each(|account| account.note(at, happening));
        if let Some((clock, write)) = &mut self.log {
            W::line(self.system, clock(at), happening).into_iter().for_each(write);
        }
    }
}

fn named<W: World>(breach: W::Breach) -> Named {
    (format!("{breach:?}"), W::meaning(breach))
}

impl<'a, W: Logged> Scene<'a> for Staged<'a, W> {
    fn menu(&self) -> Menu {
        self.world.menu()
    }

    fn draw_from(&mut self, zero: Instant) {
        self.audience.account = Some(self.world.account(zero));
    }

    fn log_to(&mut self, clock: fn(Instant) -> Instant, write: Box<dyn FnMut(Value) + 'a>) {
        self.audience.log = Some((clock, write));
    }

    fn perform(&mut self, trial: &Trial, seed: u64) -> (Tally, Option<Failure<Named>>) {
        let (tally, failure) = trial
            .run(&mut self.world, seed, &mut |at, happening| self.audience.observe(at, happening));
        (
            tally,
            failure.map(|Failure { seed, breach, at }| Failure {
                seed,
                breach: named::<W>(breach),
                at,
            }),
        )
    }

    fn run_until(&mut self, now: Instant) -> Instant {
        self.world.run_until(now, &mut |at, happening| self.audience.observe(at, happening));
        self.world.next_event()
    }

    fn apply(&mut self, change: Change) {
        self.world.apply(change, &mut |at, happening| self.audience.observe(at, happening));
    }

    fn make_remote(&mut self, who: ParticipantId) {
        self.world.make_remote(who);
    }

    fn take(&mut self, ends: [ParticipantId; 2], network: NetworkId, message: &[u8]) {
        self.world.take(ends, network, message, &mut |at, happening| {
            self.audience.observe(at, happening)
        });
    }

    fn outgoing(&mut self) -> Vec<Outgoing> {
        self.world.outgoing()
    }

    fn role(&self, who: ParticipantId) -> &'static str {
        self.world.role_name(who)
    }

    fn findings(&self) -> (Tally, Option<Named>) {
        let (tally, breach) = self.world.findings();
        (tally, breach.map(|(_, breach)| named::<W>(breach)))
    }

    fn drawing(&mut self) -> Option<Drawing> {
        self.audience.account.take().map(Account::finish)
    }
}
