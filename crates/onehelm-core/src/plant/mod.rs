//! Controlling a process from a pair.
//!
//! Each node has an [`Executive`], which paces its application, replicates the state and lets the
//! outputs leave, and a [`Dispatcher`] between that and the node. A [`Gate`] stands before devices
//! and keeps deposed primaries from them. `docs/protocol.md` gives the rules.

mod config;
mod dispatcher;
mod executive;
mod feed;
mod gate;
mod image;
mod io;
mod message;
mod port;
mod scanner;
mod survey;

pub use crate::field::{MAX_DEVICES, Scan};
pub use config::{Config, Device, FRAGMENT, GateConfig, GatedDevice, MAX_VALUES};
pub use dispatcher::{Dispatch, Dispatcher, Recipient, Word};
pub use executive::{Executive, Outlook};
pub use feed::Replication;
pub use gate::{Gate, GateCommand, GateEffect, GateInput, Mode, Notice, Verdict};
pub use io::{Answer, Call, Cause, Effect, Event, Input, Inputs, Permit, Resume, Saved, Yield};
pub use message::{
    FIRST_SCAN, Fragment, ImageId, Message, Progress, Reading, Report, Versions, Write,
};
pub use port::{Contact, DeviceView};

/// Room for bytes, whose size is set once. An array will do where there is no heap.
pub trait Buffer: AsRef<[u8]> + AsMut<[u8]> {}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Buffer for B {}
