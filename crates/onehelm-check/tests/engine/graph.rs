//! A model that is a plain graph, so that a naive search can look at it directly.

use fastrand::Rng;
use onehelm_check::{Action, Fault, Model, Property, Step, Successors, Trace};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub to: usize,
    pub actor: u32,
    pub duration: u32,
}

/// It starts at node 0.
#[derive(Debug, Default)]
pub(crate) struct Graph {
    pub edges: Vec<Vec<Edge>>,
    /// For each node, a bit for each atom.
    pub atoms: Vec<u8>,
    pub properties: Vec<Property>,
    pub ends_are_deadlocks: bool,
    pub is_timed: bool,
}

impl Graph {
    /// One node in twelve is an end.
    pub(crate) fn random(rng: &mut Rng, nodes: usize, max_degree: usize) -> Self {
        let mut graph = Self::default();
        for _ in 0..nodes {
            let degree = if rng.u8(..12) == 0 { 0 } else { rng.usize(1..=max_degree) };
            let edge =
                |_| Edge { to: rng.usize(..nodes), actor: rng.u32(..2), duration: rng.u32(..3) };
            graph.edges.push((0..degree).map(edge).collect());
            graph.atoms.push(rng.u8(..4));
        }
        graph
    }

    pub(crate) fn has(&self, node: usize, atom: usize) -> bool {
        self.atoms[node] >> atom & 1 == 1
    }

    /// How many steps away each node is, if it can be reached.
    pub(crate) fn depths(&self) -> Vec<Option<usize>> {
        let mut depths = vec![None; self.edges.len()];
        let mut queue = std::collections::VecDeque::from([(0, 0)]);
        while let Some((node, depth)) = queue.pop_front() {
            if depths[node].is_none() {
                depths[node] = Some(depth);
                queue.extend(self.edges[node].iter().map(|edge| (edge.to, depth + 1)));
            }
        }
        depths
    }

    /// The edges that a trace takes. It panics if the graph has no such path.
    pub(crate) fn follow(&self, trace: &Trace) -> Vec<Edge> {
        let mut node = 0;
        let edges = trace.steps.iter().map(|step| {
            let edge = self.edges[node][step.action.label.parse::<usize>().unwrap()];
            assert_eq!(step.action.actor, format!("{node}"));
            node = edge.to;
            edge
        });
        edges.collect()
    }
}

/// The nodes of a path from the start, both ends included.
pub(crate) fn nodes(path: &[Edge]) -> Vec<usize> {
    [0].into_iter().chain(path.iter().map(|edge| edge.to)).collect()
}

impl Model for Graph {
    type Cache = ();

    fn initial(&self) -> Result<Vec<Vec<u32>>, Fault> {
        Ok(vec![vec![0]])
    }

    fn successors(&self, state: &[u32], _: &mut (), next: &mut Successors) {
        for (number, edge) in (0..).zip(&self.edges[state[0] as usize]) {
            next.push(Step::by(edge.actor).doing(number).lasting(edge.duration), &[edge.to as u32]);
        }
    }

    fn properties(&self) -> Vec<Property> {
        self.properties.clone()
    }

    fn holds(&self, atom: usize, state: &[u32], _: &mut ()) -> Result<bool, Fault> {
        Ok(self.has(state[0] as usize, atom))
    }

    fn may_stop(&self, _: &[u32]) -> bool {
        !self.ends_are_deadlocks
    }

    fn may_be_zeno(&self) -> bool {
        self.is_timed
    }

    fn describe(&self, state: &[u32], step: Step) -> Action {
        Action::new(state[0].to_string(), step.action.to_string())
    }
}
