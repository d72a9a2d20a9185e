//! Links, clocks, applications and faults around the masters and slaves of a bus: as a model to search, and as one run.

mod account;
mod applications;
mod history;
mod menu;
mod search;
mod sim;
mod timetable;
mod watch;

use account::Observer;
pub use account::{Account, Happening};
pub use history::Breach;
use menu::settling;
pub use search::BusModel;
pub use sim::Simulation;
