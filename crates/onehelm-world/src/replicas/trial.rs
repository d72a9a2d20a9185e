//! Seeded runs under a scenario or random faults.

use super::{Breach, Observer, Simulation};
use crate::flat::{self, EPOCH, Failure, Menu, Tally};
use onehelm_controller::Blueprint;
use onehelm_core::pair::Rejoin;
use onehelm_core::{Instant, Span};
use onehelm_system::Replicas;
use std::sync::Arc;

/// How long it takes at most until replicas that have started are all active.
pub fn settling(system: &Replicas) -> Span {
    system.config.horizon + system.config.wait + system.config.beat * 20
}

/// Seeded runs of replicas.
pub type Trial<'a> = flat::Trial<'a, Hosted<'a>>;

/// Replicas, and what they host unless they only forward.
pub type Hosted<'a> = (&'a Arc<Replicas>, Option<Blueprint>);

/// Long enough for the aftermath of a fault.
pub fn calm(system: &Replicas) -> Span {
    settling(system) + system.longest_period() * 4
}

fn menu(system: &Replicas) -> Menu<'_> {
    let (config, replicas) = (&system.config, Vec::from_iter(system.replica_ids()));
    let to_peers = replicas.iter().flat_map(|&from| replicas.iter().map(move |&to| [from, to]));
    let streams = (0..)
        .zip(&system.sources)
        .flat_map(|(source, &from)| system.receivers_of(source).map(move |to| [from, to]));
    Menu {
        faults: &system.faults,
        ways: streams.chain(to_peers).filter(|[from, to]| from != to).collect(),
        links: Vec::new(),
        whiles: [config.wait, config.beat * 10, system.longest_period() * 4],
        settling: settling(system),
        acknowledged: if config.rejoin == Rejoin::Acknowledge {
            replicas.clone()
        } else {
            Vec::new()
        },
        victims: replicas,
    }
}

impl Trial<'_> {
    /// The scenario's time zero.
    pub fn zero(&self) -> Instant {
        self.zero_after(settling(self.subject.0))
    }

    /// Makes the run of that seed. It goes on after a breach, to show how the replicas recover.
    pub fn run(
        &self,
        seed: u64,
        observer: Observer,
    ) -> (Simulation, Tally, Option<Failure<Breach>>) {
        let (system, controller) = self.subject;
        let mut simulation = Simulation::new(system.clone(), controller, seed, EPOCH);
        let end = self.perform(&**system, menu(system), seed, |now, change| {
            simulation.run_until(now, observer);
            change.into_iter().for_each(|change| simulation.apply(change, observer));
        });
        let (tally, failure) = flat::conclude(simulation.findings(), seed, [self.zero(), end]);
        (simulation, tally, failure)
    }
}
