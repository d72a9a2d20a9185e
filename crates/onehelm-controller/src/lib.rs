//! A cyclic controller as its author writes it, and as `run`, `sim` and `check` all drive it.

mod blueprint;
mod controller;
mod erased;
mod intake;
mod lustre;
mod missing;
mod program;
mod responder;
mod rust;
pub mod signals;
mod station;
mod trailer;
mod trouble;
mod unit_io;

pub use blueprint::Blueprint;
pub use controller::{Controller, Cycle, OldState};
pub use intake::Intake;
pub use missing::{Absence, Missing, Substitute};
pub use program::{Program, Worked};
pub use responder::{Publication, Responder};
pub use station::Station;
pub use trouble::{Cause, Trouble};
pub use unit_io::UnitIo;
