//! Reads and validates the system file. `docs/system-file.md` is its reference.

mod addresses;
mod document;
mod faults;
mod key;
mod pair;
mod system;
mod timing;
mod topology;

pub use faults::{FaultKind, Faults};
pub use system::{Participant, Scheduling, System};
pub use topology::Network;
