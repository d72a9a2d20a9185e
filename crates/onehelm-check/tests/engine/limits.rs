use crate::on_threads;
use onehelm_check::{
    Fault, Limit, Ltl, Model, Options, Property, Step, Successors, Verdict, check,
};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The first word goes round, and the second rises for ever.
struct Endless;

impl Model for Endless {
    type Cache = ();

    fn initial(&self) -> Result<Vec<Vec<u32>>, Fault> {
        Ok(vec![vec![0, 0]])
    }

    fn successors(&self, state: &[u32], _: &mut (), next: &mut Successors) {
        next.push(Step::by(0), &[(state[0] + 1) % 5, state[1]]);
        next.push(Step::by(1), &[state[0], state[1] + 1]);
    }

    fn properties(&self) -> Vec<Property> {
        vec![Property::invariant("safe", 0), Property::ltl("live", Ltl::Atom(0).eventually())]
    }
}

#[test]
fn no_limit_lets_a_part_of_the_states_pass_for_all() {
    type Setting = fn(&mut Options);
    let limits: [(Limit, Setting); 4] = [
        (Limit::States, |options| options.max_states = Some(10_000)),
        (Limit::Time, |options| options.timeout = Some(Duration::from_millis(50))),
        (Limit::Memory, |options| options.max_memory = Some(1)),
        (Limit::Interrupt, |options| options.interrupt.store(true, Relaxed)),
    ];
    for ((limit, set), threads) in limits.into_iter().flat_map(|limit| [(limit, 1), (limit, 2)]) {
        let mut options = on_threads(threads);
        set(&mut options);
        let outcome = check(&Endless, &options);
        assert_eq!((outcome.verdict, outcome.limit), (Verdict::Incomplete, Some(limit)));
        assert!(outcome.properties.iter().all(|(_, verdict)| *verdict == Verdict::Incomplete));
    }
}

#[test]
fn it_names_the_variable_that_keeps_growing() {
    let mut options = on_threads(2);
    options.max_states = Some(10_000);
    let outcome = check(&Endless, &options);
    assert!((10_000..10_100).contains(&outcome.states));
    let names: Vec<_> = outcome.growing.iter().map(|growth| &growth.variable).collect();
    assert_eq!(names, ["word[1]"]);
}
