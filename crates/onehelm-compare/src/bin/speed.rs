//! Times `onehelm check` beside SPIN and Stateright, and against RMC's recorded times.

use onehelm_compare::{check, corpus, sibling, table};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// The median of this many runs counts.
const RUNS: usize = 5;

struct Measure {
    seconds: f64,
    peak_bytes: f64,
    states: u64,
}

/// The whole process, from its start to its end.
fn measure(command: &Command, states: fn(&str) -> Option<u64>) -> Measure {
    let once = |_| {
        let mut timed = Command::new("/usr/bin/time");
        timed.args(["-f", "%M"]).arg(command.get_program()).args(command.get_args());
        timed.current_dir(command.get_current_dir().unwrap_or(Path::new(".")));
        let started = Instant::now();
        let output = timed.output().expect("GNU time is installed");
        let seconds = started.elapsed().as_secs_f64();
        let [text, errors] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        let peak_kib: f64 =
            errors.lines().last().and_then(|line| line.parse().ok()).expect("the peak");
        let states = states(&text)
            .filter(|_| output.status.success())
            .unwrap_or_else(|| panic!("{command:?} failed: {text}{errors}"));
        Measure { seconds, peak_bytes: peak_kib * 1024.0, states }
    };
    let mut runs: Vec<_> = (0..RUNS).map(once).collect();
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    runs.swap_remove(RUNS / 2)
}

fn onehelm(dir: &Path, name: &str, threads: &str) -> Measure {
    let states =
        |text: &str| serde_json::from_str::<serde_json::Value>(text).ok()?["states"].as_u64();
    measure(check(dir, name).args(["--safety-only", "--threads", threads]), states)
}

/// From a line such as `1234 states, stored`.
fn leading_count(text: &str) -> Option<u64> {
    text.lines().find_map(|line| line.trim().split_once(" states")?.0.parse().ok())
}

fn against_rmc(dir: &Path) {
    println!(
        "| Model | States | RMC's search (s) | One thread (s) | Two threads (s) | Two against RMC | Bytes per state |"
    );
    println!("|---|---|---|---|---|---|---|");
    let mut factors = Vec::new();
    for row in table(&dir.join("benchmarks.tsv")) {
        let [one, two] = ["1", "2"].map(|threads| onehelm(dir, &row["name"], threads));
        assert_eq!(one.states, two.states);
        let factor = row["rmc_search_s"].parse::<f64>().expect("a time") / two.seconds;
        let (name, rmc, bytes) =
            (&row["name"], &row["rmc_search_s"], two.peak_bytes / two.states as f64);
        println!(
            "| {name} | {} | {rmc} | {:.2} | {:.2} | {factor:.0} × | {bytes:.0} |",
            two.states, one.seconds, two.seconds
        );
        factors.push(factor.ln());
    }
    println!(
        "\nGeometric mean: {:.0} ×",
        (factors.iter().sum::<f64>() / factors.len() as f64).exp()
    );
    println!("A small model (nrpfd): {:.0} ms\n", onehelm(dir, "nrpfd", "2").seconds * 1e3);
}

/// Only its search is timed, not generating and compiling it.
fn spin(peers: &Path, flags: &str, options: &[&str]) -> Measure {
    let dir = tempfile::tempdir().expect("a directory");
    let build = format!(
        "cp \"$0\" . && spin -a ring.pml && cc -O2 -w -DSAFETY -DNOREDUCE -DNOCLAIM -DNOBOUNDCHECK {flags} -o pan pan.c"
    );
    let built = Command::new("sh")
        .args(["-c", &build])
        .arg(peers.join("ring.pml"))
        .current_dir(&dir)
        .status();
    assert!(built.is_ok_and(|status| status.success()), "SPIN's verifier does not build");
    measure(Command::new("./pan").args(options).current_dir(&dir), leading_count)
}

fn against_peers() {
    let peers = Path::new(env!("CARGO_MANIFEST_DIR")).join("peers");
    let stateright =
        |threads| measure(Command::new(sibling("stateright-ring")).arg(threads), leading_count);
    let rows = [
        ("onehelm", ["1", "2"].map(|threads| onehelm(&peers, "ring", threads))),
        (
            "SPIN",
            [
                spin(&peers, "", &["-w21"]),
                spin(&peers, "-DNCORE=2 -DVMAX=64 -DMEMLIM=1024", &["-w21"]),
            ],
        ),
        ("Stateright", ["1", "2"].map(stateright)),
    ];
    println!(
        "| Tool | States | One thread (s) | Two threads (s) | Peak memory, one thread (MiB) |\n|---|---|---|---|---|"
    );
    for (tool, [one, two]) in &rows {
        println!(
            "| {tool} | {} | {:.2} | {:.2} | {:.0} |",
            one.states,
            one.seconds,
            two.seconds,
            one.peak_bytes / 1024.0 / 1024.0
        );
    }
    assert!(
        rows.iter().flat_map(|(_, runs)| runs).all(|run| run.states == rows[0].1[0].states),
        "the counts differ"
    );
}

fn main() {
    against_rmc(&corpus());
    against_peers();
}
