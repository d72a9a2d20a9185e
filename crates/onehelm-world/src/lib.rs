//! Links, switches, drifting clocks and faults around the state machines that are deployed.
//!
//! [`PairModel`] is every run, for the checker. [`Simulation`] is one run, from a seed or in the lab.
//! A [`Chronicle`] tells of either. Each [`Proof`] is every run of one part of an application's side.

pub mod bus;
mod chronicle;
pub mod flat;
mod host;
mod layout;
mod proofs;
pub mod quasi;
pub mod replicas;
mod search;
mod sim;
mod timing;

pub use chronicle::{Account, Chronicle, Happening, Observer, decision, label};
pub use host::Letter;
pub use layout::{Lane, Layout};
pub use proofs::{ControllerModel, GateModel, Proof, ReplicationModel};
pub use search::{Bounds, Explanation, PairModel};
pub use sim::{
    Breach, Crossing, Failure, Histogram, PlantMessage, Simulation, Tally, Trial, harden,
};
pub use timing::{Spacing, Timing};
