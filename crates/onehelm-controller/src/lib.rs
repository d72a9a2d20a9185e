//! A cyclic controller as its author writes it, and as `run`, `sim` and `check` all drive it.

mod blueprint;
mod controller;
mod erased;
mod lustre;
mod program;
mod responder;
mod rust;
pub mod signals;
mod station;

pub use blueprint::Blueprint;
pub use controller::{Controller, Cycle, OldState};
pub use erased::Trouble;
pub use program::{Program, Worked};
pub use responder::{Publication, Responder};
pub use station::Station;
