//! Seals and opens datagrams for simulated participants, so that real ones cannot tell them apart.

use onehelm_core::link::{Channel, Endpoint, Header, Kind, Opened, Rejection, Session};
use onehelm_core::pair::{Input, Message};
use onehelm_core::wire::{Bytes, MAX_LONG_DATAGRAM, Sink, Wire};
use onehelm_core::{BootId, ParticipantId, Route, Stamp, plant};
use onehelm_system::{Keys, System};
use onehelm_world::{Lane, Letter, PlantMessage};

type Link = (Endpoint, Vec<Session>);

pub(crate) struct Gateway {
    system: System,
    keys: Keys,
    /// By participant and channel.
    links: Vec<[Link; 2]>,
}

/// What comes of a datagram for a simulated participant.
pub(crate) enum Arrival {
    Letter(Letter),
    Plant(PlantMessage),
    Reply(Bytes),
    Nothing,
}

impl Gateway {
    pub(crate) fn new(system: &System, keys: Keys) -> Self {
        let mut gateway = Self { system: system.clone(), keys, links: Vec::new() };
        gateway.links = system.all_ids().map(|who| gateway.new_links(who)).collect();
        gateway
    }

    fn new_links(&self, who: ParticipantId) -> [Link; 2] {
        let (Keys { key, spare }, boot) = (&self.keys, BootId(fastrand::u64(1..)));
        [Channel::Roles, Channel::Plant].map(|channel| {
            let mut endpoint =
                Endpoint::new(key.clone(), self.system.profile(channel), who, boot).on(channel);
            endpoint.set_keys(key.clone(), spare.clone());
            (endpoint, vec![Session::default(); self.system.all_ids().count()])
        })
    }

    pub(crate) fn restart(&mut self, who: ParticipantId) {
        self.links[who.index()] = self.new_links(who);
    }

    /// Whether the datagram is from somebody with this key and these settings.
    pub(crate) fn vouches_for(
        &self,
        lane: Lane,
        channel: Channel,
        datagram: &[u8],
    ) -> Result<(), Rejection> {
        match self.links[lane.to.index()][channel as usize].0.open::<Message>(
            &mut [],
            lane.network,
            datagram,
        ) {
            // With no sessions to look in, an authentic one comes out as foreign.
            Ok(_) | Err(Rejection::Foreign) => Ok(()),
            Err(rejection) => Err(rejection),
        }
    }

    pub(crate) fn seal(
        &mut self,
        lane: Lane,
        channel: Channel,
        message: impl FnOnce(&mut Sink),
    ) -> Vec<u8> {
        let (endpoint, sessions) = &mut self.links[lane.from.index()][channel as usize];
        let (mut datagram, to) = (
            heapless::Vec::<u8, MAX_LONG_DATAGRAM>::new(),
            Route { peer: lane.to, network: lane.network },
        );
        endpoint.message_into(&mut datagram, to, &sessions[lane.to.index()], message);
        datagram.to_vec()
    }

    pub(crate) fn open(&mut self, lane: Lane, header: Header, datagram: &[u8]) -> Arrival {
        let (endpoint, sessions) = &mut self.links[lane.to.index()][header.channel as usize];
        let read = |bytes| match header.channel {
            Channel::Roles => Message::from_bytes(bytes).map(|message| {
                Arrival::Letter(Letter::Input(Input::Message(lane.back(), message)))
            }),
            Channel::Plant => plant::Message::from_bytes(bytes)?.convert().map(Arrival::Plant),
        };
        let rejected = match endpoint.open_with(sessions, lane.network, datagram, read) {
            Ok((_, Opened::Message(arrival))) => return arrival,
            Ok((_, Opened::Knock)) => None,
            Err(stale @ Rejection::Stale(_)) if header.kind != Kind::Greeting => Some(stale),
            _ => return Arrival::Nothing,
        };
        Arrival::Reply(endpoint.greeting(lane.back(), &sessions[lane.from.index()], rejected))
    }
}

/// What a datagram holds for the protocol. It is only for showing, so nothing is checked.
pub(crate) fn glimpse(lane: Lane, datagram: &[u8]) -> Option<Letter> {
    let (header, mut body) =
        Header::peek(datagram).ok().filter(|(header, _)| header.channel == Channel::Roles)?;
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
