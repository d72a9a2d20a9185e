//! Seeded runs under a scenario or random faults.

use super::mischief::Mischief;
use super::{Breach, EPOCH, Observer, Simulation, Tally};
use onehelm_controller::Blueprint;
use onehelm_core::{Instant, Span};
use onehelm_system::{Change, Replicas, Roster, Scenario};
use std::sync::Arc;

/// How long it takes at most until replicas that have started are all active.
pub fn settling(system: &Replicas) -> Span {
    system.config.horizon + system.config.wait + system.config.beat * 20
}

/// What is run, but for the seed.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
    /// The system.
    pub system: &'a Arc<Replicas>,
    /// What its replicas host, unless they only forward.
    pub controller: Option<Blueprint>,
    /// What happens to it.
    pub scenario: &'a Scenario,
    /// For how long, from the scenario's time zero.
    pub duration: Span,
    /// Asked now and then. True cuts the run short.
    pub is_called_off: &'a (dyn Fn() -> bool + Sync),
}

/// How a run failed first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    /// Its seed.
    pub seed: u64,
    /// What went wrong.
    pub breach: Breach,
    /// When, from time zero.
    pub at: Span,
}

impl Trial<'_> {
    /// When every run starts.
    pub const START: Instant = EPOCH;

    /// Long enough for a scenario's aftermath, or for many random faults.
    pub fn usual_duration(system: &Replicas, scenario: &Scenario) -> Span {
        let calm = settling(system) + system.longest_period() * 4;
        scenario.length() + calm * if scenario.open_ended { 100 } else { 1 }
    }

    /// The scenario's time zero.
    pub fn zero(&self) -> Instant {
        EPOCH + if self.scenario.cold { Span::ZERO } else { settling(self.system) }
    }

    /// Makes the run of that seed. It goes on after a breach, to show how the replicas recover.
    pub fn run(&self, seed: u64, observer: Observer) -> (Simulation, Tally, Option<Failure>) {
        let (system, zero, scenario) = (self.system, self.zero(), self.scenario);
        let mut simulation = Simulation::new(system.clone(), self.controller, seed, EPOCH);
        for who in system.all_ids().filter(|&who| system.has_process(who) && !scenario.cold) {
            simulation.apply(Change::Start(who), observer);
        }
        let random = scenario.open_ended.then(|| Mischief::new(system, seed, scenario.length()));
        let cues = scenario.cues.iter().copied().chain(random.into_iter().flatten());
        let cues =
            cues.take_while(|(at, _)| *at <= self.duration).map(|(at, change)| (at, Some(change)));
        let mut now = EPOCH;
        for (at, change) in cues.chain([(self.duration, None)]) {
            while now < zero + at && !(self.is_called_off)() {
                now = (zero + at).min(now + system.config.beat * 100);
                simulation.run_until(now, observer);
            }
            if now < zero + at {
                break;
            }
            change.into_iter().for_each(|change| simulation.apply(change, observer));
        }
        let (mut tally, breach) = simulation.findings();
        tally.add("runs", 1);
        tally.add("failures", breach.is_some().into());
        tally.add("simulated_us", (now - zero).nanos() / 1_000);
        (simulation, tally, breach.map(|(at, breach)| Failure { seed, breach, at: at - zero }))
    }
}
