//! The plant's side of a participant of a pair: a node's executive, or a gate.

mod executive;
mod gate;
mod liaison;
mod status;

pub(crate) use executive::ExecutiveDriver;
pub(crate) use gate::GateDriver;
pub(crate) use liaison::{NodeEnd, liaison};
