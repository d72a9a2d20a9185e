//! From messages to sealed datagrams on sockets, and back.

mod health;
mod icmp;
mod sockets;

pub(crate) use health::{Health, Path, complaint_in_words};
pub(crate) use sockets::Sockets;

use crate::clock;
use crate::journal::{Journal, Note};
use onehelm_core::link::{Endpoint, Header, Kind, Opened, Rejection, Session};
use onehelm_core::pair::{Arbitration, Input, Message, Side};
use onehelm_core::wire::MAX_DATAGRAM;
use onehelm_core::{Instant, Route, Stamp};
use onehelm_system::System;
use sockets::Arrival;

/// Room for an IP and an ICMP header, and to tell that a datagram is too long.
const BUFFER: usize = MAX_DATAGRAM + 128;

/// All of one participant's links.
pub(crate) struct Net {
    pub sockets: Sockets,
    pub health: Health,
    endpoint: Endpoint,
    sessions: Vec<Session>,
    has_witnesses: bool,
}

/// What came of reading a socket.
pub(crate) enum Received {
    Input(Input),
    /// A datagram that the protocol need not see.
    Handled,
    Nothing,
}

impl Net {
    pub(crate) fn new(
        system: &System,
        sockets: Sockets,
        endpoint: Endpoint,
        routes: &[Route],
    ) -> Self {
        Self {
            sockets,
            health: Health::new(&system.pair, routes),
            endpoint,
            sessions: vec![Session::default(); system.participants.len()],
            has_witnesses: system.pair.arbitration == Arbitration::Lease,
        }
    }

    pub(crate) fn send(&mut self, to: Route, message: &Message) {
        let datagram = self.endpoint.message(to, &self.sessions[to.peer.index()], message);
        self.transmit(to, &datagram);
    }

    pub(crate) fn ping(&mut self, to: Route, stamp: Option<Stamp>) {
        let datagram = self.endpoint.ping(to, stamp);
        self.transmit(to, &datagram);
    }

    /// A datagram that cannot be sent is lost like any other; the cause shows in `status`.
    fn transmit(&mut self, to: Route, datagram: &[u8]) {
        let error = self.sockets.send(to, datagram).err().map(|error| error.kind());
        self.health.sent(to, error);
    }

    /// Tries the paths that the protocol has left quiet. That keeps their health known, and their
    /// sessions ready for the moment they are needed.
    pub(crate) fn survey(&mut self, now: Instant, journal: &mut Journal) {
        for route in self.health.survey(now, journal).into_iter().flatten() {
            if self.has_witnesses || Side::of(route.peer).is_some() {
                let datagram = self.endpoint.knock(route, &self.sessions[route.peer.index()]);
                self.transmit(route, &datagram);
            } else {
                self.ping(route, None);
            }
        }
    }

    /// Reads one datagram from the socket with that number.
    pub(crate) fn receive(&mut self, inlet: usize, journal: &mut Journal) -> Received {
        let mut buffer = [0; BUFFER];
        let Ok(arrival) = self.sockets.receive(inlet, &mut buffer) else {
            return Received::Nothing;
        };
        let input = arrival.and_then(|arrival| self.open(&arrival, journal));
        input.map_or(Received::Handled, Received::Input)
    }

    fn open(&mut self, arrival: &Arrival, journal: &mut Journal) -> Option<Input> {
        let now = clock::now();
        let (route, opened) =
            match self.endpoint.open(&mut self.sessions, arrival.network, arrival.datagram) {
                Ok(accepted) => accepted,
                Err(rejection) => return self.reject(now, arrival, rejection, journal),
            };
        if self.health.heard(now, route) {
            journal.note(now, Note::Path { route, healthy: true });
        }
        match opened {
            Opened::Message(message) => Some(Input::Message(route, message)),
            Opened::Echo(stamp) => stamp.map(|stamp| Input::Echo(route, stamp)),
            Opened::Greeting => None,
            Opened::Knock => {
                self.greet(route, None);
                None
            }
        }
    }

    fn reject(
        &mut self,
        now: Instant,
        arrival: &Arrival,
        rejection: Rejection,
        journal: &mut Journal,
    ) -> Option<Input> {
        self.health.rejected.count(rejection);
        let header = Header::peek(arrival.datagram).ok();
        // An authentic datagram names its sender. Any other is put down to the address it came from.
        let route = match rejection {
            Rejection::Foreign | Rejection::Malformed | Rejection::Replayed => return None,
            Rejection::Stale(_) => Route { peer: header?.0.from, network: arrival.network },
            Rejection::Forged | Rejection::Mismatched(_) | Rejection::Version(_) => {
                self.sockets.sender(arrival, header.map(|(header, _)| header.from))?
            }
        };

        // The sender cannot mend or even name the trouble unless it hears from us.
        let wants_reply =
            header.is_some_and(|(header, _)| matches!(header.kind, Kind::Message | Kind::Knock));
        if wants_reply && self.health.may_reply(now, route) {
            self.greet(route, Some(rejection));
        }
        let is_complaint = !matches!(rejection, Rejection::Stale(_));
        (is_complaint && self.health.complain(now, route, rejection, journal))
            .then_some(Input::Unintelligible(route))
    }

    fn greet(&mut self, to: Route, rejected: Option<Rejection>) {
        let datagram = self.endpoint.greeting(to, &self.sessions[to.peer.index()], rejected);
        self.transmit(to, &datagram);
    }
}
