//! What executives and gates say to each other, and its wire format.

use crate::relabel::relabel_fields;
use crate::wire::{Sink, Wire, put_tagged, wire_struct};
use crate::{BootId, Labels, Relabel, Stamp, Term};
use core::fmt;

/// Any message of the plant channel. `P` holds its bytes, borrowed or owned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Message<P> {
    /// From the primary: a piece of its state.
    Fragment(Fragment, P),
    /// From the backup.
    Progress(Progress),
    /// From the primary to a gate: read the inputs.
    Read(Scan),
    /// From a gate, with the inputs if the device has given them.
    Reading(Reading, Option<P>),
    /// From the primary to a gate: write these outputs.
    Write(Write, P),
}

/// Names a state. A later one is greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ImageId {
    /// The term whose primary has it.
    pub term: Term,
    /// How many saves lie behind it.
    pub serial: u64,
}

/// The versions of state that an application reads. It writes the newest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Versions {
    /// The oldest.
    pub oldest: u32,
    /// The newest.
    pub newest: u32,
}

impl Versions {
    /// Having no state at all suits any application.
    pub(super) fn read(self, version: Option<u32>) -> bool {
        version.is_none_or(|version| (self.oldest..=self.newest).contains(&version))
    }
}

impl fmt::Display for Versions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { oldest, newest } if oldest == newest => write!(f, "version {newest}"),
            Self { oldest, newest } => write!(f, "versions {oldest} to {newest}"),
        }
    }
}

/// Where a piece of state belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Fragment {
    /// The state.
    pub id: ImageId,
    /// Its version, or none if nothing has been saved yet.
    pub version: Option<u32>,
    /// Its length in bytes.
    pub length: u32,
    /// The place of this piece.
    pub index: u32,
    /// The backup is to say how far it has got.
    pub wants_reply: bool,
}

/// How much of a state the backup has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Progress {
    /// The state.
    pub id: ImageId,
    /// The backup's process.
    pub boot: BootId,
    /// The fragments from the first on, with no gap.
    pub count: u32,
    /// Which of the next 64 it has too, the lowest bit first.
    pub beyond: u64,
    /// It refuses the state, since its application reads only these versions.
    pub reads: Option<Versions>,
}

/// Names one cycle's inputs and outputs. A later one is greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Scan {
    /// The primary's term.
    pub term: Term,
    /// It rises through the term.
    pub number: u64,
}

/// A gate's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reading {
    /// The request.
    pub scan: Scan,
    /// When it was answered.
    pub stamp: Stamp,
    /// The highest term that the gate has seen.
    pub fence: Term,
}

/// What entitles outputs to pass a gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Write {
    /// Their cycle.
    pub scan: Scan,
    /// That of the gate's latest reading, which shows how old they are at most.
    pub stamp: Stamp,
}

wire_struct!(ImageId: term, serial);
wire_struct!(Versions: oldest, newest);
wire_struct!(Fragment: id, version, length, index, wants_reply);
wire_struct!(Progress: id, boot, count, beyond, reads);
wire_struct!(Scan: term, number);
wire_struct!(Reading: scan, stamp, fence);
wire_struct!(Write: scan, stamp);

relabel_fields!(ImageId: term; serial);
relabel_fields!(Scan: term; number);
relabel_fields!(Write: scan, stamp);
relabel_fields!(Reading: scan, stamp, fence);

impl<P> Relabel for Message<P> {
    fn relabel(&mut self, labels: &mut impl Labels) {
        match self {
            Self::Fragment(Fragment { id, .. }, _) | Self::Progress(Progress { id, .. }) => {
                id.relabel(labels)
            }
            Self::Read(scan) => scan.relabel(labels),
            Self::Reading(reading, _) => reading.relabel(labels),
            Self::Write(write, _) => write.relabel(labels),
        }
    }
}

impl<P: AsRef<[u8]>> Message<P> {
    /// The same message with its bytes in something else, if they fit.
    pub fn convert<'a, Q: TryFrom<&'a [u8]>>(&'a self) -> Option<Message<Q>> {
        let convert = |bytes: &'a P| Q::try_from(bytes.as_ref()).ok();
        Some(match self {
            Self::Fragment(fragment, bytes) => Message::Fragment(*fragment, convert(bytes)?),
            Self::Progress(progress) => Message::Progress(*progress),
            Self::Read(scan) => Message::Read(*scan),
            Self::Reading(reading, None) => Message::Reading(*reading, None),
            Self::Reading(reading, Some(bytes)) => {
                Message::Reading(*reading, Some(convert(bytes)?))
            }
            Self::Write(write, bytes) => Message::Write(*write, convert(bytes)?),
        })
    }

    /// Appends a tag, the fields, and then the bytes, which run to the end.
    pub fn put(&self, sink: &mut Sink) {
        match self {
            Self::Fragment(fragment, bytes) => put_tagged(sink, 1, fragment, bytes.as_ref()),
            Self::Progress(progress) => put_tagged(sink, 2, progress, &[]),
            Self::Read(scan) => put_tagged(sink, 3, scan, &[]),
            Self::Reading(reading, Some(bytes)) => put_tagged(sink, 4, reading, bytes.as_ref()),
            Self::Reading(reading, None) => put_tagged(sink, 5, reading, &[]),
            Self::Write(write, bytes) => put_tagged(sink, 6, write, bytes.as_ref()),
        }
    }
}

impl<'a> Message<&'a [u8]> {
    /// Reads bytes that hold one message and nothing more.
    pub fn from_bytes(mut bytes: &'a [u8]) -> Option<Self> {
        Some(match u8::take(&mut bytes)? {
            1 => Self::Fragment(Wire::take(&mut bytes)?, bytes),
            2 => Self::Progress(Wire::from_bytes(bytes)?),
            3 => Self::Read(Wire::from_bytes(bytes)?),
            4 => Self::Reading(Wire::take(&mut bytes)?, Some(bytes)),
            5 => Self::Reading(Wire::from_bytes(bytes)?, None),
            6 => Self::Write(Wire::take(&mut bytes)?, bytes),
            _ => return None,
        })
    }
}
