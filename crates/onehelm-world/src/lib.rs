//! The links and switches around a system's participants, and their faults.

mod fabric;

pub use fabric::{Fabric, Fault};
