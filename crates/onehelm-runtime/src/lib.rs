//! Runs a participant on Linux.
//!
//! One real-time thread owns the state machine, the sockets and the timer. It never allocates, and
//! waits for nothing but them: the disk, each log and the control socket have threads of their own,
//! behind wait-free queues.

mod clock;
pub mod control;
mod driver;
mod host;
mod journal;
mod net;
mod queue;
mod start;
mod store;

pub use start::{Options, run};

type Result<T> = std::result::Result<T, onehelm_source::Diagnostic>;
