//! Links, clocks, applications and faults around the masters and slaves of a bus: as a model to search, and as one run.

mod account;
mod applications;
mod history;
mod search;
mod sim;
mod timetable;
mod trial;
mod watch;

pub use account::{Account, Happening, Observer};
pub use history::Breach;
pub use search::BusModel;
pub use sim::{Packet, Simulation};
pub use trial::{Trial, calm, settling};
