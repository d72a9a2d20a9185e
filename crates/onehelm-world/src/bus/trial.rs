//! Seeded runs under a scenario or random faults.

use super::{Breach, Observer, Simulation};
use crate::flat::{self, EPOCH, Failure, Menu, Tally};
use onehelm_core::link::Channel;
use onehelm_core::pair::Side;
use onehelm_core::{Instant, Span};
use onehelm_system::{Bus, Roster, Traffic};

/// Seeded runs of a bus.
pub type Trial<'a> = flat::Trial<'a, &'a Bus>;

/// Time enough for a bus to start, or to get over a fault.
pub fn settling(bus: &Bus) -> Span {
    bus.time_of(u64::from(bus.config.listening) + 10) + bus.config.silence() * 2
}

/// Long enough for the aftermath of a fault or of an update.
pub fn calm(bus: &Bus) -> Span {
    settling(bus) + bus.time_of(bus.update_cycles(bus.config.slaves - 1))
}

fn menu(bus: &Bus) -> Menu<'_> {
    let routes = || {
        bus.all_ids().flat_map(|from| {
            bus.routes_from(Channel::Plant, from).into_iter().map(move |route| (from, route))
        })
    };
    let link =
        |(from, to, network)| Traffic { from: Some(from), to: Some(to), both_ways: true, network };
    let single = routes()
        .filter(|(from, route)| *from < route.peer)
        .map(|(from, route)| (from, route.peer, Some(route.network)));
    let [first, second] = Side::BOTH.map(Side::participant);
    Menu {
        faults: &bus.faults,
        // The masters are struck as often as all slaves together.
        victims: bus
            .all_ids()
            .chain(
                [first, second]
                    .into_iter()
                    .cycle()
                    .take(usize::from(bus.config.slaves).saturating_sub(2)),
            )
            .collect(),
        ways: routes().map(|(from, route)| [from, route.peer]).collect(),
        links: single.chain([(first, second, None)]).map(link).collect(),
        whiles: [bus.time_of(2u8), bus.config.silence() * 2, settling(bus)],
        settling: settling(bus),
        acknowledged: Vec::new(),
    }
}

impl Trial<'_> {
    /// The scenario's time zero.
    pub fn zero(&self) -> Instant {
        self.zero_after(settling(self.subject))
    }

    /// Makes the run of that seed. Where anything may happen, the slaves also ask for random updates.
    pub fn run(&self, seed: u64, observer: Observer) -> (Tally, Option<Failure<Breach>>) {
        let mut simulation = Simulation::new(self.subject, seed, EPOCH);
        if self.scenario.open_ended {
            simulation.wish_from(self.zero() + self.scenario.length());
        }
        let end = self.perform(self.subject, menu(self.subject), seed, |now, change| {
            simulation.run_until(now, observer);
            change.into_iter().for_each(|change| simulation.apply(change, observer));
        });
        flat::conclude(simulation.findings(), seed, [self.zero(), end])
    }
}
