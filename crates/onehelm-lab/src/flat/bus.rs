//! The masters and slaves of a bus in a lab.

use super::scene::{Outgoing, Scene};
use crate::{Log, Setup, monotonic_ns};
use onehelm_check::Trace;
use onehelm_core::bus::{Message, Role};
use onehelm_core::wire::MAX_LONG_DATAGRAM;
use onehelm_core::{Instant, NetworkId, ParticipantId, Route, Span};
use onehelm_report::Timetable;
use onehelm_runtime::{bus_event_as_json, wall};
use onehelm_system::{Bus, Change};
use onehelm_world::bus::{Account, Happening, Observer, Packet, Simulation, calm, settling};
use onehelm_world::flat::Tally;

pub(super) struct BusScene<'a> {
    bus: &'a Bus,
    simulation: Simulation<'a>,
    account: Option<Account<'a>>,
    log: Log,
}

impl<'a> BusScene<'a> {
    pub(super) fn new(bus: &'a Bus, setup: &Setup, log: Log) -> Self {
        let account = setup.keeps_account.then(|| Account::new(bus, wall()));
        Self { bus, simulation: Simulation::new(bus, setup.seed, wall()), account, log }
    }

    fn observed(&mut self, act: impl FnOnce(&mut Simulation, Observer)) {
        act(&mut self.simulation, &mut |at, happening| {
            self.account.iter_mut().for_each(|account| account.note(at, happening));
            if let Happening::Event(who, event) = happening {
                let line =
                    bus_event_as_json(self.bus, who, Instant::from_nanos(monotonic_ns()), &event);
                line.into_iter().for_each(|line| self.log.push_json(line));
            }
        });
    }
}

impl Scene for BusScene<'_> {
    fn times(&self) -> [Span; 2] {
        [settling(self.bus), calm(self.bus)]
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

    fn take(&mut self, ends: [ParticipantId; 2], network: NetworkId, message: &[u8]) {
        if let Some((message, payload)) = Message::with_payload(message) {
            let packet = Packet { ends, network, message: message.into(), payload: payload.into() };
            self.observed(|simulation, observer| simulation.take(packet, observer));
        }
    }

    fn outgoing(&mut self) -> Vec<Outgoing> {
        let address = |Packet { ends: [from, peer], network, message, payload }| {
            let mut bytes = heapless::Vec::<u8, MAX_LONG_DATAGRAM>::new();
            message.put_with(&payload, &mut bytes);
            (from, Route { peer, network }, bytes.to_vec())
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

    fn timetables(&self) -> Vec<Timetable> {
        self.account.iter().flat_map(Account::timetables).collect()
    }
}
