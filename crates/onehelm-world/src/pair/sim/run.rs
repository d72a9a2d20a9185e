//! A simulation that is tallied, as a [`World`].

use super::mischief::Mischief;
use super::scorer::Scorer;
use super::{Breach, Simulation};
use crate::pair::{Chronicle, Happening, Observer as _, Timing};
use crate::run::{Account, Cues, Drawing, Observer, Pace, Tally, World};
use onehelm_controller::Blueprint;
use onehelm_core::{Instant, ParticipantId, Span};
use onehelm_system::{Change, Roster, System};

/// How long things take in a pair.
pub fn pace(system: &System) -> Pace {
    let (config, settling) = (&system.pair, Timing::of(system).settling);
    Pace {
        beat: config.heartbeat,
        detection: config.authority(),
        settling,
        calm: settling * 2,
        ordeal: config.authority() * 2_000,
    }
}

/// One run of a pair, with nothing real in it.
pub struct Run {
    simulation: Simulation,
    scorer: Scorer,
}

impl Run {
    /// An application is the controller, or else a stand-in.
    pub fn new(system: &System, controller: Option<Blueprint>, seed: u64) -> Self {
        Self { simulation: Simulation::new(system, controller, seed), scorer: Scorer::default() }
    }
}

impl World for Run {
    type Happening<'a> = Happening<'a>;
    type Breach = Breach;
    type Account = Chronicle;

    const ENDS_AT_BREACH: bool = true;

    fn meaning(breach: Breach) -> &'static str {
        breach.in_words()
    }

    fn roster(&self) -> &dyn Roster {
        &self.simulation.system
    }

    fn pace(&self) -> Pace {
        pace(&self.simulation.system)
    }

    /// In any order, within a heartbeat.
    fn starts(&self, seed: u64) -> Vec<(Span, ParticipantId)> {
        let system = &self.simulation.system;
        let (mut all, mut rng) =
            (system.processes(), fastrand::Rng::with_seed(seed.rotate_left(32)));
        rng.shuffle(&mut all);
        let spread =
            if system.assumptions.aligned_clocks { 0 } else { system.pair.heartbeat.nanos() };
        let (gap, mut at) = (spread / all.len().max(1) as u64, Span::ZERO);
        let start = |who| {
            at = at + Span::from_nanos(rng.u64(..=gap));
            (at, who)
        };
        all.into_iter().map(start).collect()
    }

    fn mischief(&self, seed: u64, from: Span) -> Cues {
        Box::new(Mischief::new(&self.simulation.system, seed, from))
    }

    fn account(&self, zero: Instant) -> Chronicle {
        Chronicle::new(&self.simulation.system, zero)
    }

    fn prepare(&mut self, zero: Instant, _: Instant) {
        self.scorer = Scorer::new(zero);
        self.simulation.plant.iter_mut().for_each(|plant| plant.monitor.prepare(zero));
    }

    fn now(&self) -> Instant {
        self.simulation.now()
    }

    fn run_until(&mut self, end: Instant, observer: Observer<Self>) {
        self.simulation.run_until(end, &mut both(&mut self.scorer, observer));
    }

    fn apply(&mut self, change: Change, observer: Observer<Self>) {
        let is_restart = matches!(change, Change::Start(who) if self.simulation.is_up(who));
        self.scorer.before_change(self.now(), change, is_restart);
        self.simulation.apply(change, &mut both(&mut self.scorer, observer));
    }

    fn tally(&self) -> Tally {
        let of_outputs =
            self.simulation.plant.as_ref().map(|plant| plant.monitor.tally(self.now()));
        self.scorer.tally(self.now()).merge(&of_outputs.unwrap_or_default())
    }

    fn breach(&self) -> Option<(Instant, Breach)> {
        self.simulation.breach()
    }
}

fn both(scorer: &mut Scorer, observer: Observer<Run>) -> impl FnMut(Instant, Happening) {
    move |at, happening| {
        scorer.observe(at, happening);
        observer(at, happening);
    }
}

impl Account<Run> for Chronicle {
    fn note(&mut self, at: Instant, happening: Happening) {
        self.observe(at, happening);
    }

    fn finish(self, at: Instant) -> Drawing {
        Chronicle::finish(self, at)
    }
}
