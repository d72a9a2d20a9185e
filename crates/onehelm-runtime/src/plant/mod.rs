//! The plant's side of a participant: a node's executive, a gate, and the devices behind either.

mod device;
mod executive;
mod gate;
mod liaison;
mod modbus;
#[cfg(test)]
mod modbus_tests;

pub(crate) use device::{DeviceEnd, Order, Problem};
pub(crate) use executive::ExecutiveDriver;
pub(crate) use gate::{GateCounts, GateDriver};
pub(crate) use liaison::{NodeEnd, Word, liaison};
pub(crate) use modbus::is_reply as is_modbus_reply;
