//! The protocols of onehelm as plain values.
//!
//! Nothing here reads a clock, allocates or does I/O. A protocol is an [`Actor`]: it takes an input
//! and the time, returns a bounded list of effects, and names its next deadline. The same values
//! therefore run on a plant and in a simulator.
//!
//! - [`pair`] is the standby pair: two nodes, and the witnesses that arbitrate between them.
//! - [`plant`] controls a process from that pair: cycles, replicated state, and the gate.
//! - [`field`] reads and writes devices, for a node, a gate or a unit.
//! - [`replica`] is active replication: timed messages in one order, and voters. [`iec`] is their format.
//! - [`quasi`] is periodic units on free clocks, and [`blocks`] are the voters that need no common one.
//! - [`bus`] is a time-triggered bus with two masters, whose schedule changes at run time.
//! - [`link`] seals messages into datagrams, and drops forged and replayed ones.

#![no_std]
#![forbid(unsafe_code)]

mod actor;
pub mod blocks;
pub mod bus;
pub mod field;
mod ids;
pub mod iec;
pub mod link;
pub mod pair;
pub mod plant;
pub mod quasi;
mod relabel;
pub mod replica;
mod storage;
mod time;
pub mod wire;

pub use actor::{Actor, Effect, Effects, Input};
pub use ids::{BootId, MAX_NETWORKS, NetworkId, ParticipantId, Route, Stamp, StoredTerms, Term};
pub use relabel::{Labels, Relabel};
pub use storage::{Inline, Plain, Storage};
pub use time::{Instant, Span};
