use crate::graph::{Edge, Graph, nodes};
use crate::on_threads;
use fastrand::Rng;
use onehelm_check::{Ltl, Property, check};

fn random_formula(rng: &mut Rng, depth: u32) -> Ltl {
    let kind = if depth == 0 { 0 } else { rng.u8(..9) };
    if kind == 0 {
        return Ltl::Atom(rng.usize(..2));
    }
    let [a, b] = [(); 2].map(|()| random_formula(rng, depth - 1));
    match kind {
        1 => !a,
        2 => a.and(b),
        3 => a.or(b),
        4 => Ltl::Next(a.into()),
        5 => Ltl::Until([a, b].into()),
        6 => Ltl::WeakUntil([a, b].into()),
        7 => a.always(),
        _ => a.eventually(),
    }
}

/// A path whose edges from `cycle_from` on repeat. If there are none, it stays at an end.
struct Lasso<'a> {
    graph: &'a Graph,
    path: &'a [Edge],
    cycle_from: usize,
}

impl Lasso<'_> {
    fn is_closed_and_fair(&self) -> bool {
        let (nodes, cycle) = (nodes(self.path), &self.path[self.cycle_from..]);
        let steps = |node: usize| &self.graph.edges[node];
        let is_starved = |actor| {
            cycle.iter().all(|edge| {
                edge.actor != actor && steps(edge.to).iter().any(|step| step.actor == actor)
            })
        };
        match cycle.last() {
            None => steps(nodes[self.cycle_from]).is_empty(),
            Some(last) => last.to == nodes[self.cycle_from] && !(0..2).any(is_starved),
        }
    }

    fn satisfies(&self, formula: &Ltl, at: usize) -> bool {
        let length = self.path.len().max(self.cycle_from + 1);
        let next = |at: usize| if at + 1 == length { self.cycle_from } else { at + 1 };
        let until = |[hold, goal]: &[Ltl; 2], for_ever| {
            let mut future = std::iter::successors(Some(at), |&at| Some(next(at))).take(length);
            let decisive = future.find(|&at| self.satisfies(goal, at) || !self.satisfies(hold, at));
            decisive.map_or(for_ever, |at| self.satisfies(goal, at))
        };
        match formula {
            Ltl::True => true,
            Ltl::Atom(atom) => self.graph.has(nodes(self.path)[at], *atom),
            Ltl::Not(inner) => !self.satisfies(inner, at),
            Ltl::And(pair) => pair.iter().all(|part| self.satisfies(part, at)),
            Ltl::Next(inner) => self.satisfies(inner, next(at)),
            Ltl::Until(pair) => until(pair, false),
            Ltl::WeakUntil(pair) => until(pair, true),
            _ => unreachable!(),
        }
    }

    fn refutes(&self, formula: &Ltl) -> bool {
        self.is_closed_and_fair() && !self.satisfies(formula, 0)
    }
}

fn has_short_refutation(graph: &Graph, formula: &Ltl, path: &[Edge]) -> bool {
    let steps = &graph.edges[path.last().map_or(0, |edge| edge.to)];
    (0..=path.len()).any(|cycle_from| Lasso { graph, path, cycle_from }.refutes(formula))
        || path.len() < 7
            && steps
                .iter()
                .any(|&edge| has_short_refutation(graph, formula, &[path, &[edge]].concat()))
}

#[test]
fn every_lasso_is_a_fair_refutation_and_none_is_missed() {
    let mut violated = 0;
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let (mut graph, formula) = (Graph::random(rng, 4, 2), random_formula(rng, 3));
        graph.properties = vec![Property::ltl("formula", formula.clone())];
        match check(&graph, &on_threads(1)).violations.first() {
            Some(violation) => {
                let (path, cycle_from) =
                    (&graph.follow(&violation.trace), violation.trace.cycle_from.unwrap());
                assert!(Lasso { graph: &graph, path, cycle_from }.refutes(&formula), "seed {seed}");
                violated += 1;
            }
            None => assert!(!has_short_refutation(&graph, &formula, &[]), "seed {seed}"),
        }
    }
    assert!((300..1200).contains(&violated), "{violated} are too lopsided to tell");
}
