//! Properties of paths. They are decided on a graph of the states, which one thread builds.

mod digraph;
mod graph;
mod ltl;
mod tableau;
mod tctl;
mod zeno;

pub(crate) use graph::Graph;
pub(crate) use ltl::refute_ltl;
pub(crate) use tctl::{horizon, refute_tctl};
pub(crate) use zeno::find_zeno_cycle;

use crate::{Fault, Limit};

/// Why nothing more can be decided.
pub(crate) enum Halt {
    Limit(Limit),
    Fault(Fault),
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}
