//! A cyclic controller as its author writes it, and as `run`, `sim` and `check` all drive it.

mod controller;
mod program;
mod responder;
pub mod signals;

pub use controller::{Controller, Cycle, OldState};
pub use program::{Blueprint, Program, Trouble, Worked};
pub use responder::{Publication, Responder};
