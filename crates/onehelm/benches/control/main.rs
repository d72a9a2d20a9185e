//! A process under control, as its device sees it. `docs/benchmarks.md` has the method.
//!
//! Run it with `scripts/bench control`, as root. `PARTS` can name some of `gaps`, `states` and `soak`.
//! `BASELINE` can name another build of `onehelm`, whose gaps are then measured in turn with this one's.

mod controller;
mod gaps;

use controller::{STATE_BYTES, Stopwatch, latency_ms};
use onehelm_lab::monotonic_ns;
use onehelm_rig::{GATE, NODES, Plant, Usage, quantile, resident_mib, sleep_ms};
use std::process::ExitCode;
use std::time::Duration;

const SETTINGS: [&str; 5] = [
    "network.a.hop_delay=250us",
    "network.b.hop_delay=250us",
    "runtime.priority=50",
    "runtime.lock_memory=true",
    "application.max_state=1025K",
];
const ROUNDS: usize = 4;
const SPELL: Duration = Duration::from_secs(8);

fn main() -> ExitCode {
    // This program is the nodes' too.
    if std::env::args().nth(1).is_some_and(|command| command == "run") {
        return onehelm::main_with::<Stopwatch>();
    }
    let wanted = std::env::var("PARTS").ok();
    let parts: [(_, fn()); 3] = [("gaps", gaps::measure), ("states", states), ("soak", soak)];
    for (name, part) in parts {
        if wanted.as_ref().is_none_or(|wanted| wanted.contains(name)) {
            part();
            println!();
        }
    }
    ExitCode::SUCCESS
}

fn start(state_bytes: usize, settings: &[&str]) -> Plant {
    prepare(state_bytes, settings).controlling()
}

fn prepare(state_bytes: usize, settings: &[&str]) -> Plant {
    let plant = Plant::on_bridges(env!("CARGO_BIN_EXE_onehelm"), &[&SETTINGS, settings].concat());
    let mut plant = plant.with_tank(std::env::current_exe().unwrap());
    plant.environment.push((STATE_BYTES, state_bytes.to_string()));
    plant.serves_http = true;
    plant
}

/// One size of state at one cycle.
#[derive(Default)]
struct Load {
    state_bytes: usize,
    cycle_ms: u64,
    latencies_ms: Vec<f64>,
    partings: usize,
    primary_cpu: Vec<f64>,
}

impl Load {
    fn watch(&mut self) {
        let plant = start(self.state_bytes, &[&format!("application.cycle={}ms", self.cycle_ms)]);
        let processes = plant.await_step().map(|node| plant.processes.id(node).unwrap());
        let began_ns = monotonic_ns();
        self.primary_cpu.push(Usage::over(SPELL, processes).cpu_percent[0]);
        let spell = began_ns..began_ns + SPELL.as_nanos() as u64;
        let writes = plant.writes().into_iter().filter(|write| spell.contains(&write.at_ns));
        self.latencies_ms.extend(writes.map(|write| latency_ms(&write)));
        let changes = plant.events("replication").into_iter();
        self.partings += changes
            .filter(|event| {
                spell.contains(&event.mono_ns) && event.rest["replication"] != "in_step"
            })
            .count();
        plant.assert_continuous();
    }
}

fn states() {
    let mut loads = [(0, 20), (64 << 10, 20), (1 << 20, 100)].map(|(state_bytes, cycle_ms)| Load {
        state_bytes,
        cycle_ms,
        ..Load::default()
    });
    // They take turns, so that a spell of load on the host falls on all of them.
    (0..ROUNDS).for_each(|_| loads.iter_mut().for_each(Load::watch));
    println!(
        "| State | Cycle (ms) | Cycles written (due) | To the device, median (ms) | p99 (ms) | Added, median (ms) | Times out of step | Primary's CPU (%) |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    let latency = |load: &Load, share| quantile(load.latencies_ms.clone(), share);
    for load in &loads {
        let Load { state_bytes, cycle_ms, latencies_ms, partings, primary_cpu } = load;
        println!(
            "| {} KiB | {cycle_ms} | {} ({}) | {:.2} | {:.2} | {:.2} | {partings} | {:.0} |",
            state_bytes >> 10,
            latencies_ms.len(),
            ROUNDS as u64 * SPELL.as_millis() as u64 / cycle_ms,
            latency(load, 0.5),
            latency(load, 0.99),
            latency(load, 0.5) - latency(&loads[0], 0.5),
            quantile(primary_cpu.clone(), 0.5),
        );
    }
}

/// Ten minutes, with a switchover every five seconds and a few requests for the status.
fn soak() {
    let plant = start(64 << 10, &[]);
    println!("| Minute | dcn1 (MiB) | dcn2 (MiB) | gate (MiB) |\n|---|---|---|---|");
    for minute in 1..=10 {
        for _ in 0..12 {
            sleep_ms(5_000);
            plant.status(GATE);
            plant.operate(&["switchover", plant.await_step()[0]]);
        }
        sleep_ms(100);
        let [first, second, gate] =
            [NODES[0], NODES[1], GATE].map(|name| resident_mib(plant.processes.id(name).unwrap()));
        println!("| {minute} | {first:.2} | {second:.2} | {gate:.2} |");
    }
    println!("\n{} writes in {} terms", plant.writes().len(), plant.timeline().0.len());
    plant.assert_continuous();
}
