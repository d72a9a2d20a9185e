//! The part of a datagram that comes before the message.

use super::Rejection;
use crate::wire::{Sink, Wire, wire_enum, wire_struct};
use crate::{BootId, NetworkId, ParticipantId, Span};

const MAGIC: [u8; 4] = *b"1HLM";

/// The version of the datagram format.
pub const VERSION: u8 = 1;

/// What every datagram starts with. It is authenticated, but not hidden.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// What the datagram is for.
    pub kind: Kind,
    /// Which of its sender's endpoints it is from.
    pub channel: Channel,
    /// The sender.
    pub from: ParticipantId,
    /// The receiver.
    pub to: ParticipantId,
    /// The network that it is sent on.
    pub network: NetworkId,
    /// The sender's settings.
    pub profile: Profile,
    /// This datagram.
    pub mark: Mark,
    /// The latest datagram that the sender has had from the receiver, or the default if none.
    pub echo: Mark,
}

/// What a datagram is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It carries a message.
    Message,
    /// It only asks for a [`Kind::Greeting`].
    Knock,
    /// It only shows that the sender is there. Nothing is ever sent in reply to it.
    Greeting,
    /// It is the data of an ICMP echo, and comes back to its sender.
    Ping,
}

/// A process has an endpoint and sockets for each of these, so that one cannot crowd out the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Channel {
    /// Who is in charge.
    Roles,
    /// States, inputs and outputs.
    Plant,
}

impl Channel {
    /// The name in logs and in `status`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Roles => "roles",
            Self::Plant => "data",
        }
    }
}

/// The settings that participants must share, with enough in the clear to say what differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Profile {
    /// The time between rounds.
    pub heartbeat: Span,
    /// The lease, drift margin included.
    pub lease: Span,
    /// A hash of all that must be the same.
    pub digest: u64,
}

/// Names one datagram among all that were ever sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mark {
    /// The sending process.
    pub boot: BootId,
    /// It counts its datagrams from 1.
    pub sequence: u64,
}

wire_struct!(Header: kind, channel, from, to, network, profile, mark, echo);
wire_enum!(Kind: 0 => Message, 1 => Knock, 2 => Greeting, 3 => Ping);
wire_enum!(Channel: 0 => Roles, 1 => Plant);
wire_struct!(Profile: heartbeat, lease, digest);
wire_struct!(Mark: boot, sequence);

impl Header {
    pub(super) fn begin(&self, datagram: &mut Sink) {
        datagram.clear();
        MAGIC.put(datagram);
        VERSION.put(datagram);
        self.put(datagram);
    }

    /// Splits a datagram into its header and the rest, without checking that it is authentic.
    pub fn peek(datagram: &[u8]) -> Result<(Self, &[u8]), Rejection> {
        let mut rest = datagram.strip_prefix(&MAGIC).ok_or(Rejection::Foreign)?;
        match u8::take(&mut rest).ok_or(Rejection::Malformed)? {
            VERSION => Ok((Self::take(&mut rest).ok_or(Rejection::Malformed)?, rest)),
            version => Err(Rejection::Version(version)),
        }
    }
}
