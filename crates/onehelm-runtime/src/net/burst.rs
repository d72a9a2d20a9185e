//! Datagrams of one length for one route, which the kernel carries as one for as long as it can.

use super::MAX_LONG_DATAGRAM;
use onehelm_core::Route;

/// With more, the receiver would sit idle while they are being sealed.
const MOST: usize = 16;

pub(super) struct Burst {
    /// Their route and length, if there are any. The last may be shorter.
    shape: Option<(Route, usize)>,
    bytes: Vec<u8>,
}

impl Burst {
    pub(super) fn new() -> Self {
        Self { shape: None, bytes: Vec::with_capacity(MOST * MAX_LONG_DATAGRAM) }
    }

    pub(super) fn has_room(&self, to: Route, datagram: &[u8]) -> bool {
        self.shape.is_none_or(|(route, length)| {
            let all_are_full = self.bytes.len().is_multiple_of(length);
            route == to
                && datagram.len() <= length
                && all_are_full
                && self.bytes.len() < MOST * length
        })
    }

    pub(super) fn push(&mut self, to: Route, datagram: &[u8]) {
        self.shape.get_or_insert((to, datagram.len()));
        self.bytes.extend_from_slice(datagram);
    }

    /// Hands over the route, the length and the bytes, if there are any.
    pub(super) fn drain(&mut self, send: impl FnOnce(Route, usize, &[u8])) {
        self.shape.take().inspect(|&(route, length)| send(route, length, &self.bytes));
        self.bytes.clear();
    }
}
