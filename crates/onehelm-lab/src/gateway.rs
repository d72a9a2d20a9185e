//! Seals and opens datagrams for simulated participants, so that real ones cannot tell them apart.

use onehelm_core::link::{Channel, Endpoint, Header, Kind, Opened, Profile, Rejection, Session};
use onehelm_core::pair::{Input, Message};
use onehelm_core::wire::{Bytes, MAX_LONG_DATAGRAM, Sink, Wire};
use onehelm_core::{BootId, ParticipantId, Route, Stamp, plant};
use onehelm_source::Diagnostic;
use onehelm_system::{Keys, Roster};
use onehelm_world::pair::{Lane, Letter, PlantMessage};

type Link = (Endpoint, Vec<Session>);

pub(crate) struct Gateway {
    profiles: [Profile; 2],
    keys: Keys,
    /// By participant and channel.
    links: Vec<[Link; 2]>,
}

/// A message for a simulated participant of a pair.
pub(crate) enum Arrival {
    Letter(Letter),
    Plant(PlantMessage),
}

/// What comes of a datagram.
pub(crate) enum Unsealed<M> {
    Message(M),
    Reply(Bytes),
    /// Its sender has another key, or other settings.
    Unintelligible(Rejection),
    Nothing,
}

const CHANNELS: [Channel; 2] = [Channel::Roles, Channel::Plant];

impl Gateway {
    /// The lab itself can have links too, after all participants.
    pub(crate) fn new(system: &dyn Roster) -> Result<Self, Diagnostic> {
        let (profiles, count) =
            (CHANNELS.map(|channel| system.profile(channel)), system.all_ids().count() + 1);
        let mut gateway = Self { profiles, keys: system.site().keys()?.0, links: Vec::new() };
        gateway.links =
            (0..count).map(|who| gateway.new_links(ParticipantId(who as u16), count)).collect();
        Ok(gateway)
    }

    fn new_links(&self, who: ParticipantId, peers: usize) -> [Link; 2] {
        let (Keys { key, spare }, boot) = (&self.keys, BootId(fastrand::u64(1..)));
        CHANNELS.map(|channel| {
            let mut endpoint =
                Endpoint::new(key.clone(), self.profiles[channel as usize], who, boot).on(channel);
            endpoint.set_keys(key.clone(), spare.clone());
            (endpoint, vec![Session::default(); peers])
        })
    }

    pub(crate) fn restart(&mut self, who: ParticipantId) {
        self.links[who.index()] = self.new_links(who, self.links.len());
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
        from: ParticipantId,
        to: Route,
        channel: Channel,
        message: impl FnOnce(&mut Sink),
    ) -> Vec<u8> {
        let (endpoint, sessions) = &mut self.links[from.index()][channel as usize];
        let mut datagram = heapless::Vec::<u8, MAX_LONG_DATAGRAM>::new();
        endpoint.message_into(&mut datagram, to, &sessions[to.peer.index()], message);
        datagram.to_vec()
    }

    pub(crate) fn unseal<'a, M>(
        &mut self,
        who: ParticipantId,
        from: Route,
        header: Header,
        datagram: &'a [u8],
        read: impl FnOnce(&'a [u8]) -> Option<M>,
    ) -> Unsealed<M> {
        let (endpoint, sessions) = &mut self.links[who.index()][header.channel as usize];
        let rejected = match endpoint.open_with(sessions, from.network, datagram, read) {
            Ok((_, Opened::Message(message))) => return Unsealed::Message(message),
            Ok((_, Opened::Knock)) => None,
            Err(stale @ Rejection::Stale(_)) if header.kind != Kind::Greeting => Some(stale),
            Err(rejection @ (Rejection::Forged | Rejection::Mismatched(_))) => {
                return Unsealed::Unintelligible(rejection);
            }
            _ => return Unsealed::Nothing,
        };
        Unsealed::Reply(endpoint.greeting(from, &sessions[from.peer.index()], rejected))
    }

    pub(crate) fn open(
        &mut self,
        lane: Lane,
        header: Header,
        datagram: &[u8],
    ) -> Unsealed<Arrival> {
        self.unseal(lane.to, lane.back(), header, datagram, |bytes| match header.channel {
            Channel::Roles => Message::from_bytes(bytes).map(|message| {
                Arrival::Letter(Letter::Input(Input::Message(lane.back(), message)))
            }),
            Channel::Plant => plant::Message::from_bytes(bytes)?.convert().map(Arrival::Plant),
        })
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
