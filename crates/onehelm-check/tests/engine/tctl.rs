use crate::graph::{Edge, Graph, nodes};
use crate::on_threads;
use fastrand::Rng;
use onehelm_check::{Property, Tctl, Verdict, check};

fn random_formula(rng: &mut Rng, depth: u32) -> Tctl {
    let kind = if depth == 0 { 0 } else { rng.u8(..7) };
    if kind == 0 {
        return Tctl::Atom(rng.usize(..2));
    }
    let [a, b] = [(); 2].map(|()| random_formula(rng, depth - 1));
    let within = (rng.u8(..4) > 0).then(|| rng.u64(..5));
    match kind {
        1 => !a,
        2 => a.and(b),
        3 => a.possibly(within),
        4 => a.inevitably(within),
        5 => Tctl::SomeUntil(within, [a, b].into()),
        _ => Tctl::AllUntil(within, [a, b].into()),
    }
}

/// A shortest proof of an `until` visits no node twice, so `steps` bounds the recursion.
fn until(graph: &Graph, node: usize, pair: &[Tctl; 2], all: bool, time: u64, steps: usize) -> bool {
    let leads_on = |edge: &Edge| {
        time.checked_sub(edge.duration.into())
            .is_some_and(|left| until(graph, edge.to, pair, all, left, steps - 1))
    };
    let edges = &graph.edges[node];
    holds(graph, node, &pair[1])
        || steps > 0
            && holds(graph, node, &pair[0])
            && if all {
                !edges.is_empty() && edges.iter().all(leads_on)
            } else {
                edges.iter().any(leads_on)
            }
}

fn holds(graph: &Graph, node: usize, formula: &Tctl) -> bool {
    match formula {
        Tctl::True => true,
        Tctl::Atom(atom) => graph.has(node, *atom),
        Tctl::Not(inner) => !holds(graph, node, inner),
        Tctl::And(pair) => pair.iter().all(|part| holds(graph, node, part)),
        Tctl::SomeUntil(within, pair) | Tctl::AllUntil(within, pair) => {
            let all = matches!(formula, Tctl::AllUntil(..));
            until(graph, node, pair, all, within.unwrap_or(u64::MAX), graph.edges.len())
        }
        _ => unreachable!(),
    }
}

#[test]
fn verdicts_agree_with_the_definition() {
    let mut satisfied = 0;
    for seed in 0..2000 {
        let rng = &mut Rng::with_seed(seed);
        let (mut graph, formula) = (Graph::random(rng, 6, 2), random_formula(rng, 3));
        graph.properties = vec![Property::tctl("formula", formula.clone())];
        let outcome = check(&graph, &on_threads(1));
        assert_eq!(
            outcome.verdict == Verdict::Satisfied,
            holds(&graph, 0, &formula),
            "seed {seed}"
        );
        outcome.violations.iter().for_each(|violation| _ = graph.follow(&violation.trace));
        satisfied += usize::from(outcome.verdict == Verdict::Satisfied);
    }
    assert!((400..1600).contains(&satisfied), "{satisfied} are too lopsided to tell");
}

#[test]
fn a_zeno_cycle_is_shown_exactly_if_there_is_one() {
    fn stands_still(graph: &Graph, node: usize, steps: usize) -> bool {
        let mut instant = graph.edges[node].iter().filter(|edge| edge.duration == 0);
        steps == 0 || instant.any(|edge| stands_still(graph, edge.to, steps - 1))
    }
    let mut found = 0;
    for seed in 0..300 {
        let graph = Graph { is_timed: true, ..Graph::random(&mut Rng::with_seed(seed), 8, 2) };
        let depths = graph.depths();
        let exists = (0..8).any(|node| depths[node].is_some() && stands_still(&graph, node, 8));
        let zeno = check(&graph, &on_threads(1)).zeno;
        assert_eq!(zeno.is_some(), exists, "seed {seed}");
        if let Some(trace) = zeno {
            let (path, from) = (graph.follow(&trace), trace.cycle_from.unwrap());
            assert_eq!(nodes(&path)[from], path[from..].last().unwrap().to);
            assert!(path[from..].iter().all(|edge| edge.duration == 0));
            found += 1;
        }
    }
    assert!((30..270).contains(&found), "{found} are too lopsided to tell");
}
