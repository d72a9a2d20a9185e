//! Seeded runs under a scenario or random faults.

use super::{Breach, Observer, Simulation};
use crate::flat::{self, EPOCH, Failure, Menu, Tally};
use onehelm_core::{Instant, Span};
use onehelm_system::quasi::Origin;
use onehelm_system::{Quasi, Roster};

/// Seeded runs of units.
pub type Trial<'a> = flat::Trial<'a, &'a Quasi>;

/// Time enough for units to start, or for the voters to get over a fault.
pub fn settling(system: &Quasi) -> Span {
    let of_voters = system
        .voter_ids()
        .map(|voter| system.vote_bounds(voter))
        .map(|bounds| (bounds.latency + bounds.crash) * 2);
    of_voters.fold(
        (system.longest_period() + system.max_delay) * (2 + system.units.len() as u64),
        Span::max,
    )
}

/// Long enough for the aftermath of a fault.
pub fn calm(system: &Quasi) -> Span {
    settling(system) + system.stable * 4
}

/// Faults strike the members of pairs, since a voter stands for nothing else. With no voter they strike any unit.
fn menu(system: &Quasi) -> Menu<'_> {
    let (acknowledged, members) =
        (Vec::from_iter(system.voter_ids()), Vec::from_iter(system.member_ids()));
    let victims = if members.is_empty() { system.all_ids().collect() } else { members };
    Menu {
        faults: &system.faults,
        ways: victims
            .iter()
            .flat_map(|&from| system.readers_of(Origin::Unit(from)).map(move |(to, _)| [from, to]))
            .collect(),
        links: Vec::new(),
        whiles: [system.longest_period() * 2, settling(system), calm(system)],
        settling: settling(system),
        victims,
        acknowledged,
    }
}

impl Trial<'_> {
    /// The scenario's time zero.
    pub fn zero(&self) -> Instant {
        self.zero_after(settling(self.subject))
    }

    /// Makes the run of that seed.
    pub fn run(&self, seed: u64, observer: Observer) -> (Tally, Option<Failure<Breach>>) {
        let mut simulation = Simulation::new(self.subject, seed, EPOCH);
        let end = self.perform(self.subject, menu(self.subject), seed, |now, change| {
            simulation.run_until(now, observer);
            change.into_iter().for_each(|change| simulation.apply(change, observer));
        });
        flat::conclude(simulation.findings(), seed, [self.zero(), end])
    }
}
