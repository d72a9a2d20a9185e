//! Ticks a second of a Lustre node with 50 equations, beside the same equations in Rust.

use onehelm_lustre::{Cell, Machine, Settings};
use onehelm_rig::quantile;
use onehelm_source::Source;
use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

/// Each has five equations.
const STAGES: usize = 10;
const TICKS: usize = 2_000_000;
const ROUNDS: usize = 5;

/// A chain of stages. Each filters its input, compares that with hysteresis, and counts for how long it is high.
fn program() -> String {
    let stage = |k: usize| {
        let input = format!("y{}", k - 1);
        format!(
            "f{k} = 0.75 * (0.0 -> pre f{k}) + 0.25 * {input};
             e{k} = {input} - f{k};
             h{k} = f{k} > 60.0 or (f{k} > 40.0 and (false -> pre h{k}));
             n{k} = if h{k} then ((0 -> pre n{k}) + 1) mod 1000 else 0;
             y{k} = if n{k} > 3 then f{k} + 0.5 * e{k} else {input};\n"
        )
    };
    let locals = |k| {
        format!("f{k}, e{k}: real; h{k}: bool; n{k}: int; ")
            + &if k < STAGES { format!("y{k}: real; ") } else { String::new() }
    };
    let (locals, equations): (String, String) = (1..=STAGES).map(|k| (locals(k), stage(k))).unzip();
    format!("node Chain(y0: real) returns (y{STAGES}: real); var {locals} let {equations} tel")
}

fn in_lustre() -> impl FnMut(f64) -> f64 {
    let source = Source::new("chain.lus", &program());
    let program =
        Arc::new(onehelm_lustre::load(&source, Path::new(""), &Settings::default()).unwrap().0);
    let mut machine = Machine::new(program.clone());
    move |input| {
        let output = &program.outputs()[0];
        machine.set(0, Cell::real(input));
        machine.evaluate();
        let result = output.sort.number(machine.value(output).unwrap()).unwrap();
        machine.advance();
        result
    }
}

fn in_rust() -> impl FnMut(f64) -> f64 {
    let mut stages = [(0.0, false, 0); STAGES];
    move |input| {
        stages.iter_mut().fold(input, |input, (filtered, is_high, count)| {
            *filtered = 0.75 * *filtered + 0.25 * input;
            *is_high = *filtered > 60.0 || (*filtered > 40.0 && *is_high);
            *count = if *is_high { (*count + 1) % 1000 } else { 0 };
            if *count > 3 { *filtered + 0.5 * (input - *filtered) } else { input }
        })
    }
}

/// Millions of ticks a second, and the sum of the outputs.
fn measure(mut tick: impl FnMut(f64) -> f64) -> (f64, f64) {
    let start = Instant::now();
    let sum = (0..TICKS).map(|now| tick(black_box((now % 101) as f64))).sum();
    (TICKS as f64 / start.elapsed().as_secs_f64() / 1e6, sum)
}

fn main() {
    let round = |_| {
        let ((lustre, its_sum), (rust, sum)) = (measure(in_lustre()), measure(in_rust()));
        assert_eq!(its_sum, sum);
        (lustre, rust)
    };
    let (lustre, rust): (Vec<_>, Vec<_>) = (0..ROUNDS).map(round).unzip();
    println!(
        "| {} equations | Million ticks a second, median | Slowest round |\n|---|---|---|",
        5 * STAGES
    );
    for (name, rates) in [("Lustre", lustre), ("Compiled Rust", rust)] {
        let [median, least] = [0.5, 0.0].map(|share| quantile(rates.iter().copied(), share));
        println!("| {name} | {median:.2} | {least:.2} |");
    }
}
