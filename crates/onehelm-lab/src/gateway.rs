//! Seals and opens datagrams for simulated participants, so that real ones cannot tell them apart.

use onehelm_core::link::{Endpoint, Header, Key, Kind, Opened, Rejection, Session};
use onehelm_core::pair::{Input, Message};
use onehelm_core::wire::{Bytes, Wire};
use onehelm_core::{BootId, ParticipantId, Route, Stamp};
use onehelm_system::System;
use onehelm_world::{Lane, Letter};

pub(crate) struct Gateway {
    system: System,
    key: Key,
    links: Vec<(Endpoint, Vec<Session>)>,
}

/// What comes of a datagram for a simulated participant.
pub(crate) enum Arrival {
    Letter(Letter),
    Reply(Bytes),
    Nothing,
}

impl Gateway {
    pub(crate) fn new(system: &System, key: Key) -> Self {
        let mut gateway = Self { system: system.clone(), key, links: Vec::new() };
        gateway.links = system.ids().map(|who| gateway.new_link(who)).collect();
        gateway
    }

    fn new_link(&self, who: ParticipantId) -> (Endpoint, Vec<Session>) {
        let endpoint =
            Endpoint::new(self.key.clone(), self.system.profile(), who, BootId(fastrand::u64(1..)));
        (endpoint, vec![Session::default(); self.system.participants.len()])
    }

    pub(crate) fn restart(&mut self, who: ParticipantId) {
        self.links[who.index()] = self.new_link(who);
    }

    /// Whether the datagram is from somebody with this key and these settings.
    pub(crate) fn vouches_for(&self, lane: Lane, datagram: &[u8]) -> Result<(), Rejection> {
        match self.links[lane.to.index()].0.open::<Message>(&mut [], lane.network, datagram) {
            // With no sessions to look in, an authentic one comes out as foreign.
            Ok(_) | Err(Rejection::Foreign) => Ok(()),
            Err(rejection) => Err(rejection),
        }
    }

    pub(crate) fn seal(&mut self, lane: Lane, letter: Letter) -> Option<Bytes> {
        let Letter::Input(Input::Message(_, message)) = letter else { return None };
        let (endpoint, sessions) = &mut self.links[lane.from.index()];
        Some(endpoint.message(
            Route { peer: lane.to, network: lane.network },
            &sessions[lane.to.index()],
            &message,
        ))
    }

    pub(crate) fn open(&mut self, lane: Lane, datagram: &[u8]) -> Arrival {
        let (endpoint, sessions) = &mut self.links[lane.to.index()];
        let wants_reply =
            Header::peek(datagram).is_ok_and(|(header, _)| header.kind != Kind::Greeting);
        let rejected = match endpoint.open(sessions, lane.network, datagram) {
            Ok((from, Opened::Message(message))) => {
                return Arrival::Letter(Letter::Input(Input::Message(from, message)));
            }
            Ok((_, Opened::Knock)) => None,
            Err(stale @ Rejection::Stale(_)) if wants_reply => Some(stale),
            _ => return Arrival::Nothing,
        };
        Arrival::Reply(endpoint.greeting(lane.back(), &sessions[lane.from.index()], rejected))
    }
}

/// What a datagram holds for the protocol. It is only for showing, so nothing is checked.
pub(crate) fn glimpse(lane: Lane, datagram: &[u8]) -> Option<Letter> {
    let (header, mut body) = Header::peek(datagram).ok()?;
    match header.kind {
        Kind::Message => {
            Some(Letter::Input(Input::Message(lane.back(), Message::take(&mut body)?)))
        }
        Kind::Ping => {
            let stamp = <Option<Stamp> as Wire>::take(&mut body)??;
            Some(if header.from == lane.from {
                Letter::Ping(lane.back(), stamp)
            } else {
                Letter::Input(Input::Echo(lane.back(), stamp))
            })
        }
        Kind::Knock | Kind::Greeting => None,
    }
}
