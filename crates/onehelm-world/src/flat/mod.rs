//! What runs share where no switches are modelled: those of replicas, of units and of a bus.

mod mischief;
mod network;
mod tally;
mod trial;
mod world;

pub use mischief::Menu;
pub(crate) use network::Network;
pub use tally::Tally;
pub(crate) use trial::conclude;
pub use trial::{EPOCH, Failure, Trial, usual_duration};
pub use world::{Account, Drawing, Observer, Outgoing, World};

use onehelm_core::wire::{MAX_LONG_DATAGRAM, Sink};

/// The bytes of a message.
pub(crate) fn encoded(put: impl FnOnce(&mut Sink)) -> Vec<u8> {
    let mut bytes = heapless::Vec::<u8, MAX_LONG_DATAGRAM>::new();
    put(&mut bytes);
    bytes.to_vec()
}
