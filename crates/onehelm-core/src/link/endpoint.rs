//! Sealing and opening datagrams.

use super::key::TAG_LEN;
use super::{Channel, Header, Key, Kind, Mark, Profile, Session};
use crate::wire::{Bytes, Sink, Wire};
use crate::{BootId, NetworkId, ParticipantId, Route, Stamp};

/// Why a datagram was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    /// It is not ours, or is for another participant or network.
    Foreign,
    /// It is cut short, or holds no valid message.
    Malformed,
    /// It has this other format version.
    Version(u8),
    /// Its tag is wrong: it was altered, or sealed with another key.
    Forged,
    /// It is authentic, but its sender has these other settings.
    Mismatched(Profile),
    /// It, or a later one, has been accepted before.
    Replayed,
    /// Nothing shows that it is new. Its sender has not heard this process yet, or it is a
    /// recording from before a restart.
    Stale(Mark),
}

/// An accepted datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opened<M> {
    /// A message.
    Message(M),
    /// A request for a greeting.
    Knock,
    /// A greeting.
    Greeting,
    /// One of our own pings, with the stamp that it was sealed with.
    Echo(Option<Stamp>),
}

/// One process's end of all its links. The driver keeps a [`Session`] for each participant.
pub struct Endpoint {
    key: Key,
    /// Accepted too, while the key is being changed.
    spare: Option<Key>,
    channel: Channel,
    profile: Profile,
    me: ParticipantId,
    /// The last datagram sent.
    sent: Mark,
}

impl Endpoint {
    /// The endpoint of a new process.
    pub fn new(key: Key, profile: Profile, me: ParticipantId, boot: BootId) -> Self {
        let (channel, sent) = (Channel::Roles, Mark { boot, sequence: 0 });
        Self { key, spare: None, channel, profile, me, sent }
    }

    /// The same for another channel than [`Channel::Roles`].
    #[must_use]
    pub fn on(self, channel: Channel) -> Self {
        Self { channel, ..self }
    }

    /// From now on it seals with `key`, and accepts `spare` too. Sessions go on.
    pub fn set_keys(&mut self, key: Key, spare: Option<Key>) {
        (self.key, self.spare) = (key, spare);
    }

    /// Replaces the contents of `datagram`, for a message that may be too long for [`Bytes`].
    pub fn message_into(
        &mut self,
        datagram: &mut Sink,
        to: Route,
        session: &Session,
        message: impl FnOnce(&mut Sink),
    ) {
        self.seal_into(datagram, Kind::Message, to, session.echo(), message);
    }

    /// A datagram with a message.
    pub fn message(&mut self, to: Route, session: &Session, message: &impl Wire) -> Bytes {
        self.seal(Kind::Message, to, session.echo(), |datagram| message.put(datagram))
    }

    /// A datagram that asks for a greeting.
    pub fn knock(&mut self, to: Route, session: &Session) -> Bytes {
        self.seal(Kind::Knock, to, session.echo(), |_| {})
    }

    /// The reply to a knock, or to a datagram that was rejected.
    ///
    /// It echoes a stale one, so that the sender can tell that this process is alive now, and can
    /// prove the same in turn. Nothing that is not authentic is ever echoed.
    pub fn greeting(&mut self, to: Route, session: &Session, rejected: Option<Rejection>) -> Bytes {
        let echo = if let Some(Rejection::Stale(mark)) = rejected { mark } else { session.echo() };
        self.seal(Kind::Greeting, to, echo, |_| {})
    }

    /// The data of an ICMP echo request.
    pub fn ping(&mut self, to: Route, stamp: Option<Stamp>) -> Bytes {
        self.seal(Kind::Ping, to, Mark::default(), |datagram| stamp.put(datagram))
    }

    fn seal(&mut self, kind: Kind, to: Route, echo: Mark, body: impl FnOnce(&mut Sink)) -> Bytes {
        let mut datagram = Bytes::new();
        self.seal_into(&mut datagram, kind, to, echo, body);
        datagram
    }

    fn seal_into(
        &mut self,
        datagram: &mut Sink,
        kind: Kind,
        to: Route,
        echo: Mark,
        body: impl FnOnce(&mut Sink),
    ) {
        self.sent.sequence += 1;
        let Self { channel, me: from, profile, sent: mark, .. } = *self;
        Header { kind, channel, from, to: to.peer, network: to.network, profile, mark, echo }
            .begin(datagram);
        body(datagram);
        self.key.tag(datagram).put(datagram);
    }

    /// Opens a datagram that arrived on `network`. `sessions` has one entry for each participant.
    pub fn open<M: Wire>(
        &self,
        sessions: &mut [Session],
        network: NetworkId,
        datagram: &[u8],
    ) -> Result<(Route, Opened<M>), Rejection> {
        self.open_with(sessions, network, datagram, M::from_bytes)
    }

    /// Like [`Endpoint::open`], for a message that borrows from its datagram.
    pub fn open_with<'a, M>(
        &self,
        sessions: &mut [Session],
        network: NetworkId,
        datagram: &'a [u8],
        read: impl FnOnce(&'a [u8]) -> Option<M>,
    ) -> Result<(Route, Opened<M>), Rejection> {
        let (header, rest) = Header::peek(datagram)?;
        let (body, tag) = rest.split_last_chunk::<TAG_LEN>().ok_or(Rejection::Malformed)?;
        let signed = &datagram[..datagram.len() - TAG_LEN];
        if ![Some(&self.key), self.spare.as_ref()]
            .into_iter()
            .flatten()
            .any(|key| key.has_made(tag, signed))
        {
            return Err(Rejection::Forged);
        }
        if header.channel != self.channel {
            return Err(Rejection::Foreign);
        }
        if header.profile != self.profile {
            return Err(Rejection::Mismatched(header.profile));
        }

        let (near, far) = match header.kind {
            Kind::Ping => (header.from, header.to),
            _ => (header.to, header.from),
        };
        let session = sessions
            .get_mut(far.index())
            .filter(|_| near == self.me && far != self.me && header.network == network)
            .ok_or(Rejection::Foreign)?;
        let opened = match header.kind {
            Kind::Message => read(body).map(Opened::Message),
            Kind::Knock => body.is_empty().then_some(Opened::Knock),
            Kind::Greeting => body.is_empty().then_some(Opened::Greeting),
            Kind::Ping => Wire::from_bytes(body).map(Opened::Echo),
        };
        let opened = opened.ok_or(Rejection::Malformed)?;
        match header.kind {
            Kind::Ping => session.admit_echo(&header, self.sent)?,
            _ => session.admit(&header, self.sent)?,
        }
        Ok((Route { peer: far, network }, opened))
    }
}
