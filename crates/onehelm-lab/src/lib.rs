//! The simulator in real time, with real `onehelm run` processes attached, and what event logs and recordings show.

mod emulator;
mod events;
mod flat;
mod gateway;
mod lab;
mod log;
mod processes;
mod replay;
mod scene;
mod timeline;

pub use events::EventLog;
pub use flat::FlatLab;
pub use lab::{Lab, Launcher, Setup};
pub use log::{Log, Record, monotonic_ns};
pub use processes::{Processes, dies_with_parent};
pub use replay::{Difference, Replay};
pub use scene::{Named, Scene, scene};
pub use timeline::{Tenure, Timeline};
