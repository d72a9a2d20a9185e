//! A cyclic controller as its author writes it, and as `run`, `sim` and `check` all drive it.

mod controller;
mod lustre;
mod program;
mod responder;
pub mod signals;
mod station;

pub use controller::{Controller, Cycle, OldState};
pub use program::{Blueprint, Program, Trouble, Worked};
pub use responder::{Publication, Responder};
pub use station::Station;
