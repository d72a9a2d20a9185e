//! Real `onehelm run` processes around emulated switches, and what their event logs show.

mod log;
mod processes;
mod switches;
mod timeline;

pub use log::{Log, Record, monotonic_ns};
pub use processes::{Processes, dies_with_parent};
pub use switches::Switches;
pub use timeline::{Tenure, Timeline};
