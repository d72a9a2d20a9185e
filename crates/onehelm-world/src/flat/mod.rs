//! What runs share where no switches are modelled: those of replicas, of units and of a bus.

mod mischief;
mod network;

pub(crate) use mischief::Menu;
pub(crate) use network::Network;

use onehelm_core::wire::{MAX_LONG_DATAGRAM, Sink};

/// A paused process finds this many datagrams waiting.
pub(crate) const SOCKET_ROOM: usize = 512;

/// The bytes of a message.
pub(crate) fn encoded(put: impl FnOnce(&mut Sink)) -> Vec<u8> {
    let mut bytes = heapless::Vec::<u8, MAX_LONG_DATAGRAM>::new();
    put(&mut bytes);
    bytes.to_vec()
}
