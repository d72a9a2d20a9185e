//! Time-bounded CTL: for each state, how soon a goal is reached at best or at worst.

use super::digraph::{Digraph, Edge, Node, Path};
use super::{Graph, Halt};
use crate::{Limit, Model, Step, Tctl, Trace};
use foldhash::HashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const NEVER: u64 = u64::MAX;

/// Nothing that happens later than this matters to the formula.
pub(crate) fn horizon(formula: &Tctl) -> u64 {
    let later = |pair: &[Tctl; 2]| horizon(&pair[0]).max(horizon(&pair[1]));
    match formula {
        Tctl::True | Tctl::Atom(_) => 0,
        Tctl::Not(inner) => horizon(inner),
        Tctl::And(pair) => later(pair),
        Tctl::SomeUntil(within, pair) | Tctl::AllUntil(within, pair) => {
            within.unwrap_or(NEVER).saturating_add(later(pair))
        }
    }
}

/// If the formula is false at the start, a path that shows why, as far as one path can.
pub(crate) fn refute_tctl(
    graph: &Graph<impl Model>,
    formula: &Tctl,
) -> Result<Option<Trace>, Halt> {
    let solver = Solver { graph, backwards: graph.steps.reversed(graph.governor)? };
    let solved = solver.solve(formula)?;
    let Some(&start) = graph.initial.iter().find(|&&node| !solved.holds[node as usize]) else {
        return Ok(None);
    };
    let mut path = Path { start, edges: Vec::new() };
    let cycle_from = solver.explain(formula, &solved, &mut path);
    Ok(Some(graph.trace(&path, cycle_from)))
}

/// A formula's value at every node, and those of its parts.
struct Solved {
    holds: Vec<bool>,
    parts: Vec<Self>,
    /// For an `until`: the time that its goal takes, and the order in which that became known.
    times: Vec<(u64, u32)>,
}

struct Solver<'a, M> {
    graph: &'a Graph<'a, M>,
    backwards: Digraph<Step>,
}

impl<M: Model> Solver<'_, M> {
    fn solve(&self, formula: &Tctl) -> Result<Solved, Halt> {
        let parts: &[Tctl] = match formula {
            Tctl::True | Tctl::Atom(_) => &[],
            Tctl::Not(inner) => std::slice::from_ref(inner),
            Tctl::And(pair) | Tctl::SomeUntil(_, pair) | Tctl::AllUntil(_, pair) => &pair[..],
        };
        let parts: Vec<_> = parts.iter().map(|part| self.solve(part)).collect::<Result<_, _>>()?;
        let mut times = Vec::new();
        let holds = match formula {
            Tctl::True => vec![true; self.graph.steps.len()],
            Tctl::Atom(atom) => self.graph.label(*atom)?,
            Tctl::Not(_) => parts[0].holds.iter().map(|holds| !holds).collect(),
            Tctl::And(_) => {
                parts[0].holds.iter().zip(&parts[1].holds).map(|(a, b)| a & b).collect()
            }
            Tctl::SomeUntil(within, _) | Tctl::AllUntil(within, _) => {
                times = self.times(
                    &parts[0].holds,
                    &parts[1].holds,
                    matches!(formula, Tctl::AllUntil(..)),
                )?;
                times.iter().map(|&(time, _)| time <= within.unwrap_or(NEVER - 1)).collect()
            }
        };
        Ok(Solved { holds, parts, times })
    }

    /// Works back from the goal in the order of time, as Dijkstra's algorithm does. A node's best
    /// time is known once one of its steps is; its worst, once all are.
    fn times(&self, hold: &[bool], goal: &[bool], worst: bool) -> Result<Vec<(u64, u32)>, Limit> {
        let steps = &self.graph.steps;
        self.graph.governor.afford(steps.len() * 36)?;
        let mut missing: Vec<u32> = steps
            .nodes()
            .map(|node| if worst { steps.edges(node).len() as u32 } else { 1 })
            .collect();
        let mut times = vec![(NEVER, 0); steps.len()];
        let mut queue: BinaryHeap<_> = steps
            .nodes()
            .filter(|&node| goal[node as usize])
            .map(|node| Reverse((0, node)))
            .collect();
        let mut settled = 0;
        while let Some(Reverse((time, node))) = queue.pop() {
            let index = node as usize;
            missing[index] = missing[index].saturating_sub(1);
            if times[index].0 != NEVER || (missing[index] > 0 && !goal[index]) {
                continue;
            }
            self.graph.governor.proceed()?;
            settled += 1;
            times[index] = (time, settled);
            let sources = self
                .backwards
                .edges(node)
                .iter()
                .filter(|edge| hold[edge.to as usize] && !goal[edge.to as usize]);
            queue.extend(
                sources.map(|edge| Reverse((time + u64::from(edge.label.duration), edge.to))),
            );
        }
        Ok(times)
    }

    /// Extends the path to show why the formula has the value that it has at the path's end.
    /// Returns where the path starts to repeat, if it does.
    fn explain(&self, formula: &Tctl, solved: &Solved, path: &mut Path<Step>) -> Option<usize> {
        let holds = |solved: &Solved, node: Node| solved.holds[node as usize];
        let steps = |node| self.graph.steps.edges(node).iter().copied();
        let value = holds(solved, path.end());
        match formula {
            Tctl::Not(inner) => self.explain(inner, &solved.parts[0], path),
            Tctl::And(pair) => {
                // If both hold, the second is the likelier to be temporal, as in `!(a && AF b)`.
                let part =
                    solved.parts.iter().position(|part| !holds(part, path.end())).unwrap_or(1);
                self.explain(&pair[part], &solved.parts[part], path)
            }
            Tctl::SomeUntil(_, pair) if value => {
                while !holds(&solved.parts[1], path.end()) {
                    let (time, order) = solved.times[path.end() as usize];
                    let is_on_time = |(later, earlier): (u64, u32), duration| {
                        later.checked_add(duration) == Some(time) && earlier < order
                    };
                    path.edges.push(steps(path.end()).find(|edge| {
                        is_on_time(solved.times[edge.to as usize], edge.label.duration.into())
                    })?);
                }
                self.explain(&pair[1], &solved.parts[1], path)
            }
            Tctl::AllUntil(within, _) if !value => {
                let (mut visited, mut elapsed) = (HashMap::default(), 0);
                while holds(&solved.parts[0], path.end())
                    && within.is_none_or(|within| elapsed <= within)
                {
                    if let Some(earlier) = visited.insert(path.end(), path.edges.len()) {
                        return Some(earlier);
                    }
                    let slowness = |edge: &Edge<Step>| {
                        solved.times[edge.to as usize].0.saturating_add(edge.label.duration.into())
                    };
                    let slowest = steps(path.end()).max_by_key(slowness)?;
                    elapsed += u64::from(slowest.label.duration);
                    path.edges.push(slowest);
                }
                None
            }
            _ => None,
        }
    }
}
