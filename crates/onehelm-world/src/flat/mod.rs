//! What runs share where a system has one network with no switches: those of replicas, and those of units.

mod mischief;
mod network;
mod tally;
mod trial;

pub(crate) use mischief::Menu;
pub(crate) use network::Network;
pub use tally::Tally;
pub(crate) use trial::conclude;
pub use trial::{EPOCH, Failure, Trial, usual_duration};
