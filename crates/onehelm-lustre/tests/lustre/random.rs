//! The search, with its slices, ranks and packed states, against plain enumeration on the machine.

use crate::{check, load};
use fastrand::Rng;
use onehelm_check::Verdict;
use onehelm_lustre::{Cell, Machine, Program};
use std::collections::HashSet;
use std::sync::Arc;

/// It reads the first `known` variables of each type at once, and any after a delay.
fn expression(rng: &mut Rng, is_bool: bool, known: usize, depth: u32) -> String {
    let (name, constant) =
        if is_bool { ('b', rng.bool().to_string()) } else { ('n', rng.i8(-2..3).to_string()) };
    let choice = if depth == 0 { rng.u8(..3) } else { rng.u8(..10) };
    let (other, delayed) =
        (format!("{name}{}", rng.usize(..known)), format!("{name}{}", rng.usize(..5)));
    let mut part = |is_bool| expression(rng, is_bool, known, depth - 1);
    match (choice, is_bool) {
        (0, _) => other,
        (1, _) => format!("({constant} -> pre {delayed})"),
        (2, _) => format!("({other} fby {delayed})"),
        (3, _) => format!("(if {} then {} else {})", part(true), part(is_bool), part(is_bool)),
        (4, _) => format!("({} -> {})", part(is_bool), part(is_bool)),
        (5, true) => format!("condact({}, Toggle({}), {constant})", part(true), part(true)),
        (6, true) => format!("({} or {})", part(true), part(true)),
        (7, true) => format!("({} and not {})", part(true), part(true)),
        (8, true) => format!("({} or current ({} when b0))", part(true), part(true)),
        (_, true) => format!("({} <= {})", part(false), part(false)),
        (_, false) => format!("(({} - {}) mod 3 - 1)", part(false), part(false)),
    }
}

/// For each of the last two outputs, the first tick at which it can fail to be true.
fn enumerate(program: &Arc<Program>) -> [Option<usize>; 2] {
    let (mut machine, mut first) = (Machine::new(program.clone()), [None; 2]);
    let (mut seen, mut level) = (HashSet::new(), vec![machine.state()]);
    for tick in 0.. {
        for (state, choice) in std::mem::take(&mut level)
            .iter()
            .flat_map(|state| (0..36).map(move |choice| (state, choice)))
        {
            machine.restore(state);
            [choice % 2, choice / 2 % 2, choice / 4 % 3 - 1, choice / 12 - 1]
                .into_iter()
                .enumerate()
                .for_each(|(input, value)| machine.set(input, Cell::int(value)));
            machine.evaluate();
            if machine.broken_assertion().is_none() {
                for (first, output) in first.iter_mut().zip(program.outputs()) {
                    *first = first.or((machine.value(output) != Some(Cell::TRUE)).then_some(tick));
                }
                machine.advance();
                level.extend(seen.insert(machine.state()).then(|| machine.state()));
            }
        }
        if level.is_empty() {
            break;
        }
    }
    first
}

#[test]
fn the_search_agrees_with_enumeration_on_random_programs() {
    let mut outcomes = [0; 3];
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let equations: String = (2..5)
            .map(|place| {
                format!(
                    "b{place} = {}; n{place} = {};\n",
                    expression(rng, true, place, 2),
                    expression(rng, false, place, 1)
                )
            })
            .collect();
        let [p, q, assumed] = [(); 3].map(|()| {
            format!("{} or {}", expression(rng, true, 5, 1), expression(rng, true, 5, 1))
        });
        let text = format!(
            "node Toggle(x: bool) returns (y: bool); let y = x xor (false -> pre y); tel
             node main(b0, b1: bool; n0, n1: subrange [-1, 1] of int) returns (p, q: bool); var b2, b3, b4: bool; n2, n3, n4: int;
             let {equations} p = {p}; q = true -> {q}; assert {assumed}; check p; check q; tel"
        );
        let program = load(&text);
        let (checked, wanted) = (check(&program), enumerate(&program));
        for ((name, verdict), tick) in checked.outcome.properties.iter().zip(wanted) {
            let found = checked
                .outcome
                .violations
                .iter()
                .find(|violation| violation.fault.name == *name)
                .map(|violation| violation.trace.steps.len() - 1);
            assert_eq!(
                (*verdict, found),
                (tick.map_or(Verdict::Satisfied, |_| Verdict::Violated), tick),
                "{name} of\n{text}"
            );
            outcomes[tick.map_or(2, |tick| tick.min(1))] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 20), "{outcomes:?}");
}
