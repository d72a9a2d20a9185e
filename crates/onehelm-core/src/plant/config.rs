//! What executives and gates are told.

use crate::pair::{Sabotage, Stale};
use crate::{MAX_NETWORKS, NetworkId, ParticipantId, Route, Span};
use core::ops::Range;

/// The most devices in a system.
pub const MAX_DEVICES: usize = 8;
/// The most bytes of inputs, and of outputs, at one device. They travel in one datagram.
pub const MAX_VALUES: usize = 1024;
/// The most bytes of state in one datagram.
pub const FRAGMENT: usize = 1280;

/// The settings of both executives.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// The time from one cycle to the next.
    pub cycle: Span,
    /// How long the application may take between an answer and its next call.
    pub timeout: Span,
    /// How long outputs wait for a backup that makes no progress.
    pub patience: Span,
    /// How soon fragments are sent again.
    pub retry: Span,
    /// The most bytes of state.
    pub max_state: usize,
    /// The bytes of state in one datagram: from 1 to [`FRAGMENT`].
    pub fragment: usize,
    /// What a primary does with stale state.
    pub stale: Stale,
    /// How many networks join the nodes.
    pub networks: u8,
    /// The devices.
    pub devices: heapless::Vec<Device, MAX_DEVICES>,
    /// Nothing, outside tests.
    pub sabotage: Sabotage,
}

/// A device, as the nodes see it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Device {
    /// The ways to its gate. With none, a node talks to it directly.
    pub gate: heapless::Vec<Route, MAX_NETWORKS>,
    /// Its place among the bytes of all inputs.
    pub inputs: Range<usize>,
    /// Its place among the bytes of all outputs.
    pub outputs: Range<usize>,
    /// How long a reading may take.
    pub timeout: Span,
}

/// The settings of one gate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GateConfig {
    /// How long outputs stay as they were last written. Then they get their safe values.
    pub hold: Span,
    /// The networks that it is on.
    pub networks: heapless::Vec<NetworkId, MAX_NETWORKS>,
    /// The bytes of one write.
    pub outputs: usize,
    /// Nothing, outside tests.
    pub sabotage: Sabotage,
}

impl Config {
    /// The bytes of all inputs.
    pub fn input_bytes(&self) -> usize {
        self.devices.last().map_or(0, |device| device.inputs.end)
    }

    /// The bytes of all outputs.
    pub fn output_bytes(&self) -> usize {
        self.devices.last().map_or(0, |device| device.outputs.end)
    }

    /// How many fragments a state of that length has. An empty one has one.
    pub(super) fn fragments(&self, length: usize) -> u32 {
        length.div_ceil(self.fragment).max(1) as u32
    }

    /// The place of a fragment in a state of that length.
    pub(super) fn span_of(&self, index: u32, length: usize) -> Range<usize> {
        let start = (index as usize).saturating_mul(self.fragment).min(length);
        start..length.min(start + self.fragment)
    }

    pub(super) fn routes_to(&self, peer: ParticipantId) -> impl Iterator<Item = Route> + use<> {
        (0..self.networks).map(move |network| Route { peer, network: NetworkId(network) })
    }
}
