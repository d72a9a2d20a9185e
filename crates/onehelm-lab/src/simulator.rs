//! Seeded runs of a system whose kind does not show.

use crate::events::{EventLog, Logged, Timebase};
use onehelm_controller::Blueprint;
use onehelm_core::Span;
use onehelm_system::quasi::Processor;
use onehelm_system::{AnySystem, Roster, Scenario};
use onehelm_world::run::{Account, Drawing, EPOCH, Failure, Tally, Trial, World};
use onehelm_world::{bus, pair, quasi, replicas};
use serde_json::Value;
use std::sync::Arc;

/// Tasks run for so many periods of the slowest.
const USUAL_PERIODS: u64 = 200;

/// A property that does not hold.
#[derive(Clone, Debug)]
pub struct Breach {
    /// Its name.
    pub name: String,
    /// What has gone wrong.
    pub meaning: &'static str,
}

impl Breach {
    pub(crate) fn of<W: World>(breach: W::Breach) -> Self {
        Self { name: format!("{breach:?}"), meaning: W::meaning(breach) }
    }
}

/// What is wanted of a run besides its tally.
pub enum Wanted<'a> {
    /// No more.
    Nothing,
    /// What it looked like.
    Drawing(&'a mut Drawing),
    /// Each line of its event log, whose clock starts with the run.
    Events(&'a mut dyn FnMut(Value)),
}

/// Makes runs of one system.
pub trait Simulator: Sync {
    /// Long enough for the scenario to play out.
    fn usual_duration(&self, scenario: &Scenario) -> Span;

    /// See [`Trial::run`].
    fn run(&self, trial: &Trial, seed: u64, wanted: Wanted) -> (Tally, Option<Failure<Breach>>);

    /// See [`Trial::shrink`]. The run of that seed has failed.
    fn shrink(&self, trial: &Trial, seed: u64) -> Option<(Scenario, Failure<Breach>)>;
}

/// The simulator of a system.
pub fn simulator(any: &AnySystem, controller: Option<Blueprint>) -> Box<dyn Simulator + '_> {
    let roster = any.roster();
    match any {
        AnySystem::Pair(system) => {
            Box::new(Worlds(roster, move |seed| pair::Run::new(system, controller, seed)))
        }
        AnySystem::Replicas(system) => {
            let system = Arc::from(system.clone());
            let open =
                move |seed| replicas::Simulation::new(Arc::clone(&system), controller, seed, EPOCH);
            Box::new(Worlds(roster, open))
        }
        AnySystem::Quasi(system) => match &system.processor {
            Some(processor) => Box::new(Tasks(processor)),
            None => Box::new(Worlds(roster, |seed| quasi::Simulation::new(system, seed, EPOCH))),
        },
        AnySystem::Bus(system) => {
            Box::new(Worlds(roster, |seed| bus::Simulation::new(system, seed, EPOCH)))
        }
    }
}

/// A system, and what gives the world of each seed.
struct Worlds<'a, F>(&'a dyn Roster, F);

fn named<W: World>(Failure { seed, breach, at }: Failure<W::Breach>) -> Failure<Breach> {
    Failure { seed, breach: Breach::of::<W>(breach), at }
}

impl<W: Logged, F: Fn(u64) -> W + Sync> Simulator for Worlds<'_, F> {
    fn usual_duration(&self, scenario: &Scenario) -> Span {
        Trial::usual(scenario, self.1(0).pace()).duration
    }

    fn run(&self, trial: &Trial, seed: u64, wanted: Wanted) -> (Tally, Option<Failure<Breach>>) {
        let (&Self(system, _), world) = (self, &mut self.1(seed));
        let (tally, failure) = match wanted {
            Wanted::Nothing => trial.run(world, seed, &mut |_, _| {}),
            Wanted::Drawing(drawing) => {
                let mut account = world.account(trial.zero(world));
                let run = trial.run(world, seed, &mut |at, happening| account.note(at, happening));
                *drawing = account.finish(world.now());
                run
            }
            Wanted::Events(write) => {
                let mut log = EventLog::new(system, Timebase::counting_from(world.now()), write);
                let run =
                    trial.run(world, seed, &mut |at, happening| W::log(&mut log, at, happening));
                log.finish(world.now());
                run
            }
        };
        (tally, failure.map(named::<W>))
    }

    fn shrink(&self, trial: &Trial, seed: u64) -> Option<(Scenario, Failure<Breach>)> {
        let (scenario, failure) = trial.shrink(&self.1, trial.failure(self.1(seed), seed)?)?;
        Some((scenario, named::<W>(failure)))
    }
}

/// They have no participants, so nothing strikes them and they log nothing.
struct Tasks<'a>(&'a Processor);

impl Simulator for Tasks<'_> {
    fn usual_duration(&self, _: &Scenario) -> Span {
        self.0.tasks.iter().map(|task| task.period).max().unwrap_or_default() * USUAL_PERIODS
    }

    fn run(&self, trial: &Trial, seed: u64, wanted: Wanted) -> (Tally, Option<Failure<Breach>>) {
        let drawing = if let Wanted::Drawing(drawing) = wanted { Some(drawing) } else { None };
        let (tally, failure) =
            quasi::run_tasks(self.0, seed, trial.duration, trial.is_called_off, drawing);
        let named = |Failure { seed, breach, at }: Failure<quasi::TaskBreach>| Failure {
            seed,
            breach: Breach { name: format!("{breach:?}"), meaning: breach.in_words() },
            at,
        };
        (tally, failure.map(named))
    }

    fn shrink(&self, _: &Trial, _: u64) -> Option<(Scenario, Failure<Breach>)> {
        None
    }
}
