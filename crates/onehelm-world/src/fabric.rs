//! Which datagrams get through.

use onehelm_core::pair::Side;
use onehelm_core::{ParticipantId, Route, Span};
use onehelm_system::System;

/// Something that is wrong with a network. Nodes and switches go by their names in the system file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The switch passes nothing, and a witness on it is cut off.
    Switch(String),
    /// The link between these two neighbours passes nothing.
    Link(String, String),
    /// The link passes nothing from the first to the second.
    OneWay(String, String),
    /// Everything between the two nodes is lost, while both still reach the switches.
    Heartbeats,
}

impl Fault {
    /// A [`Fault::Link`].
    pub fn link(one: &str, other: &str) -> Self {
        Self::Link(one.into(), other.into())
    }

    fn blocks(&self, from: &str, to: &str) -> bool {
        match self {
            Self::Switch(name) => name == from || name == to,
            Self::Link(a, b) => (a == from && b == to) || (a == to && b == from),
            Self::OneWay(a, b) => a == from && b == to,
            Self::Heartbeats => false,
        }
    }
}

/// The networks of a system, with the faults that they have now.
#[derive(Clone, Debug)]
pub struct Fabric {
    system: System,
    faults: Vec<Fault>,
}

impl Fabric {
    /// Networks with no fault.
    pub fn new(system: &System) -> Self {
        Self { system: system.clone(), faults: Vec::new() }
    }

    /// Adds a fault.
    pub fn inject(&mut self, fault: Fault) {
        self.faults.push(fault);
    }

    /// Mends every fault.
    pub fn heal(&mut self) {
        self.faults.clear();
    }

    /// The longest that a datagram takes along a route, or `None` if it does not arrive.
    pub fn delay(&self, from: ParticipantId, to: Route) -> Option<Span> {
        let between_nodes = Side::of(from).and(Side::of(to.peer)).is_some();
        if between_nodes && self.faults.contains(&Fault::Heartbeats) {
            return None;
        }
        let network = self.system.networks.get(to.network.index())?;
        let start = network.position(self.system.name(from))?;
        let end = network.position(self.system.name(to.peer))?;
        let is_open = network.path[start.min(end)..=start.max(end)].windows(2).all(|hop| {
            let (from, to) = if start < end { (&hop[0], &hop[1]) } else { (&hop[1], &hop[0]) };
            !self.faults.iter().any(|fault| fault.blocks(from, to))
        });
        is_open.then(|| network.hop_delay * start.abs_diff(end) as u64)
    }
}
