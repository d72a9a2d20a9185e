//! Makes a counterexample fail as often as it can.
//!
//! A search likes to strike at the very last instant, which real processes will not hit again.

use super::Trial;
use crate::chronicle::Happening;
use onehelm_core::Span;
use onehelm_system::{Change, Scenario, System};

const SEEDS: u64 = 32;
/// The phases of a heartbeat that are tried.
const PHASES: u64 = 10;

/// The scenario with its faults moved, within `min_interval`, to where most runs break a safety
/// property. It stays as it is unless that is an improvement.
pub fn harden(system: &System, scenario: Scenario) -> Scenario {
    let is_fault =
        |(_, change): &(Span, Change)| matches!(change, Change::Break(_) | Change::Crash(_));
    if scenario.cold || !scenario.cues.iter().all(is_fault) {
        return scenario;
    }
    // Of those that do equally well the last wins, so the earliest comes last.
    let closest = (0..PHASES).rev().map(|phase| {
        let at =
            |place| system.pair.heartbeat * phase / PHASES + system.faults.min_interval * place;
        let cues = (0..).zip(&scenario.cues).map(|(place, (_, change))| (at(place), *change));
        Scenario { cues: cues.collect(), ..scenario.clone() }
    });
    // It must fail under the file's assumptions, and should with processes that start together, or do not.
    let systems = [true, false].map(|aligned_clocks| {
        let mut loose = system.clone();
        (loose.assumptions.aligned_clocks, loose.assumptions.fixed_delays) =
            (aligned_clocks, false);
        loose
    });
    let candidates =
        closest.filter(|candidate| failures(system, candidate) > 0).chain([scenario.clone()]);
    let score = |candidate: &Scenario| {
        systems.iter().map(|system| failures(system, candidate)).sum::<usize>()
    };
    candidates.max_by_key(score).unwrap_or(scenario.clone())
}

fn failures(system: &System, scenario: &Scenario) -> usize {
    let trial = Trial {
        system,
        scenario,
        duration: Trial::usual_duration(system, scenario),
        is_called_off: &|| false,
    };
    (0..SEEDS).filter(|&seed| trial.run(seed, &mut |_, _: Happening| {}).1.is_some()).count()
}
