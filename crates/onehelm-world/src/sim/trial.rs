//! Seeded runs under a scenario or random faults, and the shrinking of one that fails.

use super::mischief::Mischief;
use super::tally::{Scorer, Tally};
use super::{Breach, Simulation};
use crate::Timing;
use crate::chronicle::{Happening, Observer};
use onehelm_controller::Blueprint;
use onehelm_core::{Instant, Span};
use onehelm_system::{Change, Roster, Scenario, System};
use std::collections::VecDeque;

/// Shrinking starts from this many of a run's last changes.
const MOST_REMEMBERED: usize = 1 << 12;
/// Leaving a change out moves every later delay, so a smaller scenario gets this many seeds to fail in.
const SEEDS_TO_TRY: u64 = 64;

/// What is run, but for the seed.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
    /// The system.
    pub system: &'a System,
    /// Its application, unless that is a stand-in.
    pub controller: Option<Blueprint>,
    /// What happens to it.
    pub scenario: &'a Scenario,
    /// For how long, from the scenario's time zero.
    pub duration: Span,
    /// Asked now and then. True cuts the run short.
    pub is_called_off: &'a (dyn Fn() -> bool + Sync),
}

/// How a run failed.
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
    /// The scenario's time zero.
    pub fn zero(&self) -> Instant {
        Instant::default()
            + if self.scenario.cold { Span::ZERO } else { Timing::of(self.system).settling }
    }

    /// When the run that has this tally ended.
    pub fn end_of(&self, tally: &Tally) -> Instant {
        self.zero() + Span::from_nanos(tally.simulated_us) * 1_000
    }

    fn cues(&self, seed: u64) -> impl Iterator<Item = (Span, Change)> {
        let random = self
            .scenario
            .open_ended
            .then(|| Mischief::new(self.system, seed, self.scenario.length()));
        self.scenario
            .cues
            .iter()
            .copied()
            .chain(random.into_iter().flatten())
            .take_while(|(at, _)| *at <= self.duration)
    }

    /// Makes the run of that seed. It ends soon after a breach.
    pub fn run(&self, seed: u64, observer: &mut impl Observer) -> (Tally, Option<Failure>) {
        let (system, zero) = (self.system, self.zero());
        let (mut simulation, mut scorer) =
            (Simulation::new(system, self.controller, seed), Scorer::new(zero));
        let mut starts: Vec<_> = system
            .all_ids()
            .filter(|&who| system.has_process(who) && !self.scenario.cold)
            .collect();
        let mut rng = fastrand::Rng::with_seed(seed.rotate_left(32));
        rng.shuffle(&mut starts);
        let gap = if system.assumptions.aligned_clocks {
            0
        } else {
            system.pair.heartbeat.nanos() / starts.len().max(1) as u64
        };
        let starts = starts.into_iter().scan(Instant::default(), |at, who| {
            *at = *at + Span::from_nanos(rng.u64(..=gap));
            Some((*at, Some(Change::Start(who))))
        });
        let cues = self.cues(seed).map(|(at, change)| (zero + at, Some(change)));

        for (at, change) in starts.chain(cues).chain([(zero + self.duration, None)]) {
            while simulation.now() < at && simulation.breach().is_none() && !(self.is_called_off)()
            {
                let end = at.min(simulation.now() + system.pair.lease());
                simulation.run_until(end, &mut both(&mut scorer, observer));
            }
            let Some(change) =
                change.filter(|_| simulation.now() == at && simulation.breach().is_none())
            else {
                break;
            };
            let is_restart = matches!(change, Change::Start(who) if simulation.is_up(who));
            scorer.before_change(at, change, is_restart);
            simulation.apply(change, &mut both(&mut scorer, observer));
        }
        let failure =
            simulation.breach().map(|(at, breach)| Failure { seed, breach, at: at - zero });
        (scorer.finish(simulation.now(), failure.is_some()), failure)
    }

    /// A scenario that fails in the same way and from which no change can be left out, with how it fails.
    pub fn shrink(&self, failure: Failure) -> Option<(Scenario, Failure)> {
        let mut last = VecDeque::new();
        for cue in self.cues(failure.seed).take_while(|(at, _)| *at <= failure.at) {
            last.push_back(cue);
            last.drain(..last.len().saturating_sub(MOST_REMEMBERED));
        }
        let all = &*last.make_contiguous();
        let counts =
            std::iter::successors(Some(1), |count| (*count < all.len()).then(|| count * 2));
        let mut ends = counts.map(|count| &all[all.len().saturating_sub(count)..]);
        let mut best = ends
            .find_map(|cues| self.fails_like(failure, cues, true))
            .or_else(|| self.fails_like(failure, all, false))?;

        let mut size = best.0.cues.len().div_ceil(2);
        while size > 0 && !(self.is_called_off)() {
            let cues = &best.0.cues;
            let without =
                |start: usize| [&cues[..start], &cues[cues.len().min(start + size)..]].concat();
            let smaller = (0..cues.len()).step_by(size).find_map(|start| {
                let cues = without(start);
                self.fails_like(best.1, &cues, true)
                    .or_else(|| self.fails_like(best.1, &cues, false))
            });
            match smaller {
                Some(smaller) => best = smaller,
                None => size /= 2,
            }
        }
        Some(self.tidy(best))
    }

    /// Brings the changes closer together, and makes their times round.
    fn tidy(&self, mut best: (Scenario, Failure)) -> (Scenario, Failure) {
        let config = &self.system.pair;
        for index in 0..best.0.cues.len() {
            let before = index.checked_sub(1).map_or(Span::ZERO, |before| best.0.cues[before].0);
            let gap = best.0.cues[index].0 - before;
            let rounded = |grain: Span| grain * (gap.nanos() / grain.nanos());
            let gaps = [
                Span::ZERO,
                config.authority(),
                Timing::of(self.system).settling,
                rounded(config.heartbeat),
                rounded(config.heartbeat / 10),
            ];
            let tidier = gaps.into_iter().filter(|&shorter| shorter < gap).find_map(|shorter| {
                let mut cues = best.0.cues.clone();
                cues[index..].iter_mut().for_each(|(at, _)| *at = *at - (gap - shorter));
                self.fails_like(best.1, &cues, false)
            });
            best = tidier.unwrap_or(best);
        }
        best
    }

    fn fails_like(
        &self,
        failure: Failure,
        cues: &[(Span, Change)],
        starts_sooner: bool,
    ) -> Option<(Scenario, Failure)> {
        let (heartbeat, first) =
            (self.system.pair.heartbeat, cues.first().map_or(Span::ZERO, |(at, _)| *at));
        let saved = heartbeat * if starts_sooner { first.nanos() / heartbeat.nanos() } else { 0 };
        let cues = cues.iter().map(|&(at, change)| (at - saved, change)).collect();
        let scenario = Scenario { cold: self.scenario.cold, open_ended: false, cues };
        let trial = Trial {
            scenario: &scenario,
            duration: Self::usual_duration(self.system, &scenario),
            ..*self
        };
        let seeds = (0..SEEDS_TO_TRY).map(|more| failure.seed.wrapping_add(more));
        let mut failures = seeds.filter_map(|seed| trial.run(seed, &mut |_, _: Happening| {}).1);
        let found = failures.find(|other| other.breach == failure.breach)?;
        Some((scenario, found))
    }

    /// Long enough for a scenario to play out, or for some hundred random faults.
    pub fn usual_duration(system: &System, scenario: &Scenario) -> Span {
        scenario.length()
            + if scenario.open_ended {
                system.pair.authority() * 2_000
            } else {
                Timing::of(system).settling * 2
            }
    }
}

fn both(one: &mut impl Observer, other: &mut impl Observer) -> impl Observer {
    move |at, happening: Happening| {
        one.observe(at, happening);
        other.observe(at, happening);
    }
}
