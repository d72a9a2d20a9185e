//! Controlling a process from a pair.
//!
//! Each node has an [`Executive`], which paces its application, replicates the state and lets the
//! outputs leave. A [`Gate`] stands before a device and keeps deposed primaries from it.
//! `docs/protocol.md` gives the rules.

mod config;
mod executive;
mod feed;
mod gate;
mod image;
mod io;
mod message;
mod scanner;

pub use config::{Config, Device, FRAGMENT, GateConfig, MAX_DEVICES, MAX_VALUES};
pub use executive::{Executive, Outlook};
pub use feed::Replication;
pub use gate::{
    Gate, GateCommand, GateEffects, GateEvent, GateInput, Job, Notice, Values, Verdict,
};
pub use io::{Answer, Call, Effect, Event, Input, Inputs, Permit, Resume, Saved, Yield};
pub use message::{Fragment, ImageId, Message, Progress, Reading, Scan, Versions, Write};
pub use scanner::Contact;

/// Room for bytes, whose size is set once. An array will do where there is no heap.
pub trait Buffer: AsRef<[u8]> + AsMut<[u8]> {}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Buffer for B {}
