//! Cycles in which no time passes.

use super::Graph;
use super::digraph::Edge;
use crate::{Limit, Model, Step, Trace};

pub(crate) fn find_zeno_cycle(graph: &Graph<impl Model>) -> Result<Option<Trace>, Limit> {
    let (steps, governor) = (&graph.steps, graph.governor);
    let is_instant = |edge: &Edge<Step>| edge.label.duration == 0;
    let components = steps.cyclic_components(is_instant, |_, _| true, governor)?;
    if components.iter().all(Option::is_none) {
        return Ok(None);
    }
    let is_on_cycle = |node| components[node as usize].is_some();
    let mut path = steps
        .path_to_node(&graph.initial, is_on_cycle, governor)?
        .expect("every node can be reached");

    let (entry, cycle_from) = (path.end(), path.edges.len());
    let cycle = steps.path_to_edge(&[entry], is_instant, |_, edge| edge.to == entry, governor)?;
    path.edges.extend(cycle.expect("the node is on a cycle").edges);
    Ok(Some(graph.trace(&path, Some(cycle_from))))
}
