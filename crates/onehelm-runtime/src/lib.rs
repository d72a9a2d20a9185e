//! Runs a participant on Linux.
//!
//! One real-time thread owns the state machine, the sockets and the timer. It never allocates, and
//! waits for nothing but them: the disk, each log, the recording and the control socket have threads of their own,
//! behind wait-free queues.

mod clock;
pub mod control;
mod driver;
mod host;
mod journal;
mod net;
mod queue;
pub mod recording;
mod start;
mod store;

pub use journal::event_as_json;
pub use start::{Options, run};

type Result<T> = std::result::Result<T, onehelm_source::Diagnostic>;
