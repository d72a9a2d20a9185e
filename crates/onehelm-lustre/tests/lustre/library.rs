//! The blocks of `quasi.lus` against those of the core, and its models of clocks against their definitions.

use crate::{check, doubts, load, load_with};
use onehelm_core::blocks::*;
use onehelm_lustre::{Cell, Machine};

/// Gives a node and a block the same inputs, of 0 to 2, and requires the same outputs. `block` is made for a run and its `k`.
#[track_caller]
fn compare<B: FnMut(&[i64]) -> Vec<i64>>(
    inputs: usize,
    outputs: &str,
    body: &str,
    block: impl Fn(u32) -> B,
) {
    let text = format!(
        "include \"quasi.lus\" const K = 0; node main(i: int^{inputs}) returns ({outputs}); let {body} tel"
    );
    let mut seen = std::collections::HashSet::new();
    for k in 0..4 {
        let program = load_with(&text, &[&format!("K={k}")]);
        for seed in 0..300 {
            let (mut rng, mut machine, mut block) =
                (fastrand::Rng::with_seed(seed), Machine::new(program.clone()), block(k));
            let mut values = vec![0; inputs];
            for tick in 0..60 {
                // Copies mostly agree, or no run would get far.
                match rng.u8(..4) {
                    0 => values[rng.usize(..inputs)] = rng.i64(0..3),
                    1 => values.fill(rng.i64(0..3)),
                    _ => {}
                }
                values
                    .iter()
                    .enumerate()
                    .for_each(|(place, &value)| machine.set(place, Cell::int(value)));
                machine.evaluate();
                let found: Vec<_> = program
                    .outputs()
                    .iter()
                    .map(|output| machine.value(output).unwrap().as_int().unwrap())
                    .collect();
                let wanted = block(&values);
                // Under an alarm a block of the core has no value, so its list ends there.
                assert_eq!(found[..wanted.len()], wanted, "K = {k}, seed {seed}, tick {tick}");
                seen.insert(wanted);
                machine.advance();
            }
        }
    }
    assert!(seen.len() > 2, "{seen:?}");
}

fn with_alarm(values: Option<impl IntoIterator<Item = i64>>) -> Vec<i64> {
    [values.is_none().into()].into_iter().chain(values.into_iter().flatten()).collect()
}

#[test]
fn confirmation_is_the_same() {
    compare(2, "y: int^2", "y = Confirm(i, [1, 1], K);", |k| {
        let mut block = Confirm::new([1, 1]);
        move |i| block.step([i[0], i[1]], k).to_vec()
    });
}

#[test]
fn the_voters_of_values_are_the_same() {
    compare(2, "alarm: bool; y: int", "y, alarm = Voter(i[0], i[1], 7, K);", |k| {
        let mut block = Voter::new(7);
        move |i| with_alarm(block.step([i[0], i[1]], k).map(|y| [*y]))
    });
    compare(
        3,
        "alarm: bool; y: int",
        "y, alarm = Resetting_Voter(i[0], i[1], 7, i[2] = 2, K);",
        |k| {
            let mut block = Voter::new(7);
            move |i| {
                (i[2] == 2).then(|| block.reset());
                with_alarm(block.step([i[0], i[1]], k).map(|y| [*y]))
            }
        },
    );
    compare(
        4,
        "second, alarm: bool; y: int",
        "y, second, alarm = Hybrid_Voter(i[0], i[1], i[2], i[3], 7, K);",
        |k| {
            let mut block = HybridVoter::new(7);
            move |i| {
                let output = with_alarm(block.step([[i[0], i[1]], [i[2], i[3]]], k).map(|y| [*y]));
                [vec![block.is_on_second().into()], output].concat()
            }
        },
    );
}

#[test]
fn the_voters_of_tuples_and_of_states_are_the_same() {
    compare(
        6,
        "alarm: bool; y: int^3",
        "y, alarm = Tuple_Voter(3, i[0..2], i[3..5], [7, 8, 9], K + 1, K);",
        |k| {
            let mut block = TupleVoter::new([7, 8, 9]);
            move |i| {
                with_alarm(block.step([[i[0], i[1], i[2]], [i[3], i[4], i[5]]], k + 1, k).copied())
            }
        },
    );
    compare(
        6,
        "alarm: bool; x: int; u: int^2",
        "x, u, alarm = Sequential_Voter(2, i[0..1], i[2..3], [7, 8], i[4], i[5], 9, K + 1, K, K + 2);",
        |k| {
            let mut block = SequentialVoter::new(9, [7, 8]);
            move |i| {
                with_alarm(
                    block
                        .step([i[4], i[5]], [[i[0], i[1]], [i[2], i[3]]], k + 1, k, k + 2)
                        .map(|(x, u)| [*x, u[0], u[1]]),
                )
            }
        },
    );
}

#[test]
fn synchronisation_is_the_same() {
    compare(
        2,
        "sent: int; step: bool",
        "sent, step = Synchronise(i[0], 0, i[1], 0, 1 + K div 2, K mod 2);",
        |k| {
            let (mut block, pace) =
                (Synchroniser::new(0, 0), Pace { wait: 1 + k as u8 / 2, rest: k as u8 % 2 });
            move |i| {
                let (sent, step) = block.step(i[0], i[1], pace);
                vec![*sent, step.into()]
            }
        },
    );
}

#[test]
fn the_threshold_voter_is_the_same_and_a_nan_never_wins() {
    let program = load(
        "include \"quasi.lus\" node main(a, b, c, e: real) returns (y: real; alarm: bool); let y, alarm = Vote_2_Of_3(a, b, c, e); tel",
    );
    let (mut machine, values) = (
        Machine::new(program.clone()),
        [f64::NAN, f64::INFINITY, -f64::MAX, f64::MAX, -1.0, 0.0, 0.5, 1.0, 4.0],
    );
    for choice in 0..values.len().pow(4) {
        let inputs @ [a, b, c, epsilon] =
            [0, 1, 2, 3].map(|place| values[choice / values.len().pow(place) % values.len()]);
        inputs
            .into_iter()
            .enumerate()
            .for_each(|(place, value)| machine.set(place, Cell::real(value)));
        machine.evaluate();
        let [y, alarm] = [0, 1]
            .map(|place| &program.outputs()[place])
            .map(|output| output.sort.number(machine.value(output).unwrap()).unwrap());
        assert_eq!((alarm == 0.0).then_some(y), vote_2_of_3([a, b, c], epsilon), "{inputs:?}");
        assert!(y.is_finite());
    }
    assert_eq!(
        [[1.0, 9.0, 1.4], [f64::NAN, 2.0, 2.5], [1.0, 2.0, 3.0], [f64::NAN, f64::NAN, 1.0]]
            .map(|values| vote_2_of_3(values, 0.5)),
        [Some(1.4), Some(2.0), None, None]
    );
}

#[test]
fn the_hybrid_voter_changes_pairs_with_no_alarm_even_if_the_second_lags() {
    let mut voter = HybridVoter::new(0);
    let outputs = [
        [[1, 1], [1, 1]],
        [[2, 9], [1, 1]],
        [[2, 9], [2, 1]],
        [[2, 9], [2, 2]],
        [[3, 3], [2, 4]],
        [[3, 3], [2, 4]],
    ]
    .map(|pairs| voter.step(pairs, 1).copied());
    assert_eq!(outputs, [Some(1), Some(1), Some(1), Some(2), Some(2), None]);
}

/// The regular expression of 3.2.2, for n: whether the word ends with n + 1 ticks of `a` that have no tick of `b` strictly between them.
fn ends_with_forbidden(word: &[[bool; 2]], n: usize, [a, b]: [usize; 2]) -> bool {
    let ticks: Vec<_> = (0..word.len()).filter(|&place| word[place][a]).collect();
    ticks.len() > n
        && ticks[ticks.len() - 1] == word.len() - 1
        && word[ticks[ticks.len() - 1 - n] + 1..word.len() - 1].iter().all(|letter| !letter[b])
}

#[test]
fn same_period_is_the_regular_expression_for_any_n() {
    for n in 1..5 {
        let program = load(&format!(
            "include \"quasi.lus\" node main(c: bool^2) returns (ok, all: bool); let ok = Same_Period({n}, c[0], c[1]); all = All_Same_Period(3, {n}, [c[0], c[1], c[0]]); tel"
        ));
        for number in 0..4usize.pow(7) {
            let (word, mut machine) = (
                Vec::from_iter(
                    (0..7).map(|place| [0, 1].map(|clock| number >> (2 * place + clock) & 1 == 1)),
                ),
                Machine::new(program.clone()),
            );
            for end in 1..=word.len() {
                (0..2).for_each(|clock| machine.set(clock, word[end - 1][clock].into()));
                machine.evaluate();
                let is_allowed = ![[0, 1], [1, 0]]
                    .into_iter()
                    .any(|clocks| ends_with_forbidden(&word[..end], n, clocks));
                assert_eq!(
                    machine.value(&program.outputs()[0]),
                    Some(is_allowed.into()),
                    "{n}: {:?}",
                    &word[..end]
                );
                assert!(n == 1 || machine.value(&program.outputs()[1]) == Some(is_allowed.into()));
                machine.advance();
                if !is_allowed {
                    break;
                }
            }
        }
    }
}

#[test]
fn bounded_delay_keeps_to_definition_13_and_allows_both_extremes() {
    let checked = check(&load(
        "include \"quasi.lus\"
         node main(u1, u2, c: bool) returns ();
         let
           assert Bounded_Delay(u1, u2, c) and (c -> true);
           --%PROPERTY Sample_1(c, u1) and Sample_1(c, u2);
           --%PROPERTY u2 when c = ((u1 when c) fby (u1 when c));
           --%PROPERTY \"NeverEarly\" true -> c or u2 = pre u2;
           --%PROPERTY \"NeverLate\" true -> not c or u2 = pre u2;
         tel",
    ));
    assert_eq!(doubts(&checked), ["NeverEarly violated", "NeverLate violated"]);
}
