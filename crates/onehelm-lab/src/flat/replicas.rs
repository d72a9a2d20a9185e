//! Replicas and voters in a lab, with simulated senders.

use super::scene::{Outgoing, Scene};
use crate::{Log, Setup, monotonic_ns};
use onehelm_check::Trace;
use onehelm_core::replica::{Message, Role};
use onehelm_core::{Instant, NetworkId, ParticipantId, Span};
use onehelm_runtime::{replica_event_as_json, wall};
use onehelm_system::{Change, Replicas, Roster};
use onehelm_world::flat::Tally;
use onehelm_world::replicas::{
    Account, Cargo, Flight, Happening, Observer, Simulation, bytes_of, calm, settling,
};
use std::collections::BTreeMap;
use std::sync::Arc;

pub(super) struct ReplicaScene<'a> {
    system: &'a Replicas,
    simulation: Simulation,
    account: Option<Account<'a>>,
    log: Log,
    /// Each real one's role, as it last told a peer.
    remotes: BTreeMap<ParticipantId, Option<Role>>,
}

impl<'a> ReplicaScene<'a> {
    pub(super) fn new(system: &'a Replicas, setup: &Setup, log: Log) -> Self {
        let simulation =
            Simulation::new(Arc::new(system.clone()), setup.controller, setup.seed, wall());
        Self {
            system,
            simulation,
            account: setup.keeps_account.then(|| Account::new(system, wall())),
            log,
            remotes: BTreeMap::new(),
        }
    }

    fn observed(&mut self, act: impl FnOnce(&mut Simulation, Observer)) {
        act(&mut self.simulation, &mut |at, happening| {
            self.account.iter_mut().for_each(|account| account.note(at, happening));
            if let Happening::Event(who, event) = happening
                && !happening.is_routine()
            {
                self.log.push_json(replica_event_as_json(
                    self.system,
                    who,
                    Instant::from_nanos(monotonic_ns()),
                    event,
                ));
            }
        });
    }
}

impl Scene for ReplicaScene<'_> {
    fn times(&self) -> [Span; 2] {
        [settling(self.system), calm(self.system)]
    }

    fn run_until(&mut self, now: Instant) -> Instant {
        self.observed(|simulation, observer| simulation.run_until(now, observer));
        self.simulation.next_event()
    }

    fn apply(&mut self, change: Change) {
        self.observed(|simulation, observer| simulation.apply(change, observer));
    }

    fn make_remote(&mut self, who: ParticipantId) {
        self.remotes.insert(who, None);
        self.simulation.make_remote(who);
    }

    fn take(&mut self, ends: [ParticipantId; 2], _: NetworkId, message: &[u8]) {
        let Some(message) = Message::from_bytes(message) else { return };
        if let Message::Report(report) = message {
            self.remotes.insert(ends[0], Some(report.role));
        }
        self.observed(|simulation, observer| simulation.take_from_remote(ends, message, observer));
    }

    fn outgoing(&mut self) -> Vec<Outgoing> {
        let address = |Flight { ends: [from, to], cargo }| match cargo {
            Cargo::Datagram(source, datagram) => (
                self.system.lab_id(),
                super::towards(to),
                bytes_of(Message::Sent(source, &datagram)),
            ),
            Cargo::Message(bytes) => (from, super::towards(to), bytes),
        };
        self.simulation.crossings().into_iter().map(address).collect()
    }

    fn role(&self, who: ParticipantId) -> &'static str {
        // A lone replica has nobody to tell.
        let untold = if self.system.config.replicas == 1 { Role::Active } else { Role::Waiting };
        match self.remotes.get(&who) {
            _ if !self.system.is_replica(who) => "voter",
            Some(role) => role.unwrap_or(untold).name(),
            None => self.simulation.outlook(who).map_or("down", |outlook| outlook.role.name()),
        }
    }

    fn findings(&self) -> (Tally, Option<(String, &'static str)>) {
        let (tally, breach) = self.simulation.findings();
        (tally, breach.map(|(_, breach)| (format!("{breach:?}"), breach.in_words())))
    }

    fn trace(&self) -> Option<&Trace> {
        self.account.as_ref().map(|account| &account.trace)
    }
}
