//! One run of any kind of system: its course, what it adds up to, and the shrinking of one that fails.

mod drawing;
mod shrink;
mod tally;
mod trial;
mod world;

pub use drawing::{Account, Drawing};
pub use tally::{Histogram, Tally};
pub(crate) use trial::conclude;
pub use trial::{EPOCH, Failure, Trial};
pub use world::{Cues, Hospitable, Observer, Outgoing, Pace, World};
