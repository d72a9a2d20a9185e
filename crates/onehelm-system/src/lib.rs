//! Reads and validates the system file. `docs/system-file.md` is its reference.

mod addresses;
mod assumptions;
mod document;
mod faults;
mod key;
mod pair;
mod scenario;
mod system;
mod timing;
mod topology;

pub use assumptions::{Assumptions, Start};
pub use faults::{FaultKind, Faults};
pub use scenario::{Change, Fault, Harm, Scenario, Traffic};
pub use system::{Participant, Scheduling, System};
pub use topology::Network;
