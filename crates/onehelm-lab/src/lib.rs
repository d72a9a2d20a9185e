//! The simulator of any kind of system: by itself, or in real time with real `onehelm run` processes attached.
//! And what event logs and recordings show.

mod emulator;
mod events;
mod gateway;
mod guests;
mod lab;
mod links;
mod log;
mod processes;
mod replay;
mod simulator;
mod switches;
mod timeline;

pub use emulator::Findings;
pub use lab::{Lab, Launcher, Setup};
pub use log::{Log, Record, monotonic_ns};
pub use processes::{Processes, dies_with_parent};
pub use replay::{Difference, Replay};
pub use simulator::{Breach, Simulator, Wanted, simulator};
pub use timeline::{Tenure, Timeline};
