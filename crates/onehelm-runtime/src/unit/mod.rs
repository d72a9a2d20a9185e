//! A unit or a voter of a quasi-synchronous system.

mod driver;
mod status;

pub(crate) use driver::{Driver, Parts};
pub(crate) use status::UnitSnapshot;
