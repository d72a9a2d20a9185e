//! Units and voters in a lab, with simulated devices.

use super::scene::{Outgoing, Scene};
use crate::{Log, Setup, monotonic_ns};
use onehelm_check::Trace;
use onehelm_core::quasi::{Message, Role};
use onehelm_core::wire::{MAX_LONG_DATAGRAM, Wire};
use onehelm_core::{Instant, NetworkId, ParticipantId, Span};
use onehelm_runtime::{unit_event_as_json, wall};
use onehelm_system::{Change, Quasi, Roster};
use onehelm_world::flat::Tally;
use onehelm_world::quasi::{Account, Happening, Observer, Simulation, calm, settling};

pub(super) struct UnitScene<'a> {
    system: &'a Quasi,
    simulation: Simulation<'a>,
    account: Option<Account<'a>>,
    log: Log,
}

impl<'a> UnitScene<'a> {
    pub(super) fn new(system: &'a Quasi, setup: &Setup, log: Log) -> Self {
        Self {
            system,
            simulation: Simulation::new(system, setup.seed, wall()),
            account: setup.keeps_account.then(|| Account::new(system, wall())),
            log,
        }
    }

    fn observed(&mut self, act: impl FnOnce(&mut Simulation, Observer)) {
        act(&mut self.simulation, &mut |at, happening| {
            self.account.iter_mut().for_each(|account| account.note(at, happening));
            if let Happening::Event(who, event) = happening {
                self.log.push_json(unit_event_as_json(
                    self.system,
                    who,
                    Instant::from_nanos(monotonic_ns()),
                    event,
                ));
            }
        });
    }
}

impl Scene for UnitScene<'_> {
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
        self.simulation.make_remote(who);
    }

    fn take(&mut self, [from, _]: [ParticipantId; 2], _: NetworkId, message: &[u8]) {
        if let Some(Message::Latest(role, values)) = Message::from_bytes(message) {
            self.observed(|simulation, observer| simulation.publish(from, role, values, observer));
        }
    }

    fn outgoing(&mut self) -> Vec<Outgoing> {
        let address = |(to, source, values)| {
            let mut bytes = heapless::Vec::<u8, MAX_LONG_DATAGRAM>::new();
            Message::Relayed(source, values).put(&mut bytes);
            (self.system.lab_id(), super::towards(to), bytes.to_vec())
        };
        self.simulation.crossings().into_iter().map(address).collect()
    }

    fn role(&self, who: ParticipantId) -> &'static str {
        self.simulation.role(who).map_or("down", Role::name)
    }

    fn findings(&self) -> (Tally, Option<(String, &'static str)>) {
        let (tally, breach) = self.simulation.findings();
        (tally, breach.map(|(_, breach)| (format!("{breach:?}"), breach.in_words())))
    }

    fn trace(&self) -> Option<&Trace> {
        self.account.as_ref().map(|account| &account.trace)
    }
}
