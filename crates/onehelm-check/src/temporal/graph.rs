//! The states of a model with the steps between them.

use super::Halt;
use super::digraph::{Digraph, Node, Path};
use crate::governor::Governor;
use crate::store::{self, Offset, Store};
use crate::trace::Narrator;
use crate::{Limit, Model, Step, Successors, Trace};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(crate) struct Graph<'a, M> {
    pub model: &'a M,
    pub governor: &'a Governor,
    pub steps: Digraph<Step>,
    pub initial: Vec<Node>,
    /// Some step goes wrong, and is left out.
    pub fault: Option<crate::Fault>,
    store: Store,
    offsets: Vec<Offset>,
    record: Vec<u8>,
}

impl<'a, M: Model> Graph<'a, M> {
    /// Like [`Graph::explore`], for a graph that is of no use unless every step is in it.
    pub(crate) fn build(
        model: &'a M,
        initial: &[Vec<u32>],
        horizon: u64,
        governor: &'a Governor,
    ) -> Result<Self, Halt> {
        let mut graph = Self::explore(model, initial, horizon, governor)?;
        graph.fault.take().map_or(Ok(graph), |fault| Err(Halt::Fault(fault)))
    }

    /// States that cannot be reached within `horizon` are left without steps, or left out.
    pub(crate) fn explore(
        model: &'a M,
        initial: &[Vec<u32>],
        horizon: u64,
        governor: &'a Governor,
    ) -> Result<Self, Limit> {
        let mut state = vec![0; initial.first().map_or(1, Vec::len)];
        let mut graph = Self {
            model,
            governor,
            steps: Digraph::new(),
            initial: Vec::new(),
            fault: None,
            store: Store::new(state.len()),
            offsets: Vec::new(),
            record: Vec::new(),
        };
        graph.initial = initial.iter().map(|state| graph.node(state)).collect::<Result<_, _>>()?;

        let (mut cache, mut next) = (M::Cache::default(), Successors::default());
        let mut earliest = vec![0; graph.steps.len()];
        let mut queue: BinaryHeap<_> = graph.steps.nodes().map(|node| Reverse((0, node))).collect();
        while let Some(Reverse((time, node))) = queue.pop() {
            if time > earliest[node as usize] {
                continue;
            }
            governor.count(graph.steps.len() as u64, queue.len() as u64)?;
            graph.store.read_into(graph.offsets[node as usize], &mut state);
            for (step, after) in next.of(model, &state, &mut cache).iter(state.len()) {
                let to = graph.node(after)?;
                graph.steps.add_edge(node, to, step);
                // With no horizon, times do not matter, and each state is queued once.
                let arrival = if horizon == u64::MAX { 0 } else { time + u64::from(step.duration) };
                earliest.resize(graph.steps.len(), u64::MAX);
                if arrival < earliest[to as usize] && arrival <= horizon {
                    earliest[to as usize] = arrival;
                    queue.push(Reverse((arrival, to)));
                }
            }
            graph.fault = graph.fault.or(next.faults.pop().map(|(_, fault)| fault));
        }
        Ok(graph)
    }

    fn node(&mut self, state: &[u32]) -> Result<Node, Limit> {
        let [a, b, c, d] = (self.offsets.len() as Node).to_le_bytes();
        self.record.clear();
        store::pack([a, b, c, d, 0], state, &mut self.record);
        let offset = self.store.insert(store::hash(state) as u32, &self.record, self.governor)?;
        if self.store.len() > self.offsets.len() {
            self.offsets.push(offset);
            self.steps.add_node();
        }
        let [a, b, c, d, _] = self.store.tag(offset);
        Ok(Node::from_le_bytes([a, b, c, d]))
    }

    pub(crate) fn state(&self, node: Node) -> Vec<u32> {
        self.store.read(self.offsets[node as usize])
    }

    /// Whether the atom holds, for each node.
    pub(super) fn label(&self, atom: usize) -> Result<Vec<bool>, Halt> {
        let mut cache = M::Cache::default();
        let holds = |node| {
            self.governor.proceed()?;
            self.model.holds(atom, &self.state(node), &mut cache).map_err(Halt::Fault)
        };
        self.steps.nodes().map(holds).collect()
    }

    pub(super) fn trace(&self, path: &Path<Step>, cycle_from: Option<usize>) -> Trace {
        let mut narrator = Narrator::new(self.model, &self.state(path.start));
        path.edges.iter().for_each(|edge| narrator.step(edge.label, &self.state(edge.to)));
        Trace { cycle_from, ..narrator.finish(None) }
    }
}
