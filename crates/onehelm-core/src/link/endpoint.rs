//! Sealing and opening datagrams.

use super::{Header, Kind, Mark, Profile, Session};
use crate::wire::{Bytes, Wire};
use crate::{BootId, NetworkId, ParticipantId, Route, Stamp};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// The tag is HMAC-SHA-256, cut to this many bytes.
const TAG_LEN: usize = 16;

/// The secret that all participants share.
#[derive(Clone)]
pub struct Key(Hmac<Sha256>);

impl Key {
    /// The shortest secret that is accepted, in bytes.
    pub const MIN_LEN: usize = 32;

    /// A key, unless the secret is too short.
    pub fn new(secret: &[u8]) -> Option<Self> {
        Hmac::new_from_slice(secret).ok().filter(|_| secret.len() >= Self::MIN_LEN).map(Self)
    }

    fn over(&self, bytes: &[u8]) -> Hmac<Sha256> {
        self.0.clone().chain_update(bytes)
    }
}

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
    profile: Profile,
    me: ParticipantId,
    /// The last datagram sent.
    sent: Mark,
}

impl Endpoint {
    /// The endpoint of a new process.
    pub fn new(key: Key, profile: Profile, me: ParticipantId, boot: BootId) -> Self {
        Self { key, profile, me, sent: Mark { boot, sequence: 0 } }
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

    fn seal(&mut self, kind: Kind, to: Route, echo: Mark, body: impl FnOnce(&mut Bytes)) -> Bytes {
        self.sent.sequence += 1;
        let (from, profile, mark) = (self.me, self.profile, self.sent);
        let header = Header { kind, from, to: to.peer, network: to.network, profile, mark, echo };
        let mut datagram = header.begin_datagram();
        body(&mut datagram);
        let mut tag = [0; TAG_LEN];
        tag.copy_from_slice(&self.key.over(&datagram).finalize().into_bytes()[..TAG_LEN]);
        tag.put(&mut datagram);
        datagram
    }

    /// Opens a datagram that arrived on `network`. `sessions` has one entry for each participant.
    pub fn open<M: Wire>(
        &self,
        sessions: &mut [Session],
        network: NetworkId,
        datagram: &[u8],
    ) -> Result<(Route, Opened<M>), Rejection> {
        let (header, rest) = Header::peek(datagram)?;
        let (body, tag) = rest.split_last_chunk::<TAG_LEN>().ok_or(Rejection::Malformed)?;
        let signed = &datagram[..datagram.len() - TAG_LEN];
        self.key.over(signed).verify_truncated_left(tag).map_err(|_| Rejection::Forged)?;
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
            Kind::Message => M::from_bytes(body).map(Opened::Message),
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
