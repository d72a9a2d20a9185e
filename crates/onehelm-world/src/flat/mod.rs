//! What runs share where no switches are modelled: those of replicas, of units and of a bus.

mod mischief;
mod network;
mod tally;
mod trial;

pub(crate) use mischief::Menu;
pub(crate) use network::Network;
pub use tally::Tally;
pub(crate) use trial::conclude;
pub use trial::{EPOCH, Failure, Trial, usual_duration};
