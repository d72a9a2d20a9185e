use crate::graph::{Graph, nodes};
use crate::on_threads;
use fastrand::Rng;
use onehelm_check::{Kind, Property, Verdict, check, walk};

const THREADS: [usize; 4] = [1, 2, 3, 8];

#[test]
fn a_full_search_counts_what_a_naive_one_does_on_any_number_of_threads() {
    for (seed, size) in (0..).zip([1, 2, 10, 300, 5_000, 120_000]) {
        let graph = Graph::random(&mut Rng::with_seed(seed), size, 4);
        let depths = graph.depths();
        let reached = || (0..size).filter(|&node| depths[node].is_some());
        let edges: usize = reached().map(|node| graph.edges[node].len()).sum();
        for threads in THREADS {
            let outcome = check(&graph, &on_threads(threads));
            assert_eq!(
                (outcome.verdict, outcome.states, outcome.transitions),
                (Verdict::Satisfied, reached().count() as u64, edges as u64 + 1)
            );
        }
    }
}

#[test]
fn each_property_gets_its_own_verdict_and_a_shortest_trace() {
    let mut seen = Vec::new();
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let mut graph = Graph::random(rng, 4_000, 3);
        graph.atoms.fill(0b01);
        graph.atoms[rng.usize(..4_000)] &= !0b01;
        graph.atoms[rng.usize(..4_000)] |= 0b10;
        graph.properties = vec![Property::invariant("always", 0), Property::reachable("once", 1)];
        let depths = graph.depths();
        let nearest = |atom, value| {
            (0..4_000)
                .filter(|&node| graph.has(node, atom) == value)
                .filter_map(|node| depths[node])
                .min()
        };
        let verdict = |holds| if holds { Verdict::Satisfied } else { Verdict::Violated };
        let wanted = [verdict(nearest(0, false).is_none()), verdict(nearest(1, true).is_some())];
        seen.push(wanted);

        for threads in THREADS {
            let outcome = check(&graph, &on_threads(threads));
            assert_eq!([0, 1].map(|number| outcome.properties[number].1), wanted, "seed {seed}");
            let broken =
                outcome.violations.iter().find(|violation| violation.fault.name == "always");
            let traces = [
                (broken.map(|violation| &violation.trace), 0, false),
                (outcome.witnesses.first().map(|(_, trace)| trace), 1, true),
            ];
            for (trace, atom, value) in traces {
                let path = trace.map(|trace| graph.follow(trace));
                assert_eq!(path.as_ref().map(Vec::len), nearest(atom, value), "seed {seed}");
                assert!(path.is_none_or(|path| graph.has(nodes(&path)[path.len()], atom) == value));
            }
        }
    }
    for verdict in [Verdict::Satisfied, Verdict::Violated] {
        assert!((0..2).all(|number| seen.iter().any(|pair| pair[number] == verdict)));
    }
}

#[test]
fn the_nearest_deadlock_is_found() {
    for seed in 0..50 {
        let mut graph = Graph::random(&mut Rng::with_seed(seed), 12, 2);
        graph.ends_are_deadlocks = true;
        let depths = graph.depths();
        let ends = (0..12).filter(|&node| graph.edges[node].is_empty());
        let outcome = check(&graph, &on_threads(2));
        assert_eq!(
            outcome
                .violations
                .first()
                .map(|found| (found.fault.kind, graph.follow(&found.trace).len())),
            ends.filter_map(|node| depths[node]).min().map(|depth| (Kind::Deadlock, depth))
        );
    }
}

#[test]
fn a_seed_gives_one_walk_and_a_failing_seed_fails_again() {
    let mut graph = Graph::random(&mut Rng::with_seed(5), 300, 4);
    let farthest = (0..300).max_by_key(|&node| graph.depths()[node]).unwrap();
    let trace = |graph: &Graph, seed| walk(graph, seed..=seed, 50, &on_threads(1)).trace;
    assert_eq!(trace(&graph, 1), trace(&graph, 1));
    assert_ne!(trace(&graph, 1), trace(&graph, 2));

    graph.atoms.fill(1);
    graph.atoms[farthest] = 0;
    graph.properties = vec![Property::invariant("near", 0)];
    let failed = walk(&graph, 0..=1_000_000, 50, &on_threads(1));
    assert_eq!(failed.fault.unwrap().name, "near");
    assert_eq!(graph.follow(&failed.trace).last().unwrap().to, farthest);
    assert_eq!(trace(&graph, failed.seed), failed.trace);
}
