//! onehelm beside keepalived, on the same bridges in the same run. `docs/benchmarks.md` has the method.
//!
//! Run it with `scripts/bench`, as root. `TRIALS` and `QUIET_SECONDS` change how long it takes.

mod contestant;
mod keepalived;
mod usage;

use contestant::{Contestant, Onehelm};
use keepalived::Keepalived;
use onehelm_lab::monotonic_ns;
use onehelm_rig::{Bridges, Plant, sleep_ms};
use onehelm_world::Fault;
use std::time::Duration;
use usage::Usage;

/// Each kind of fault that could give two primaries lasts this long, this many times.
const FAULT_MS: u64 = 1000;
const FAULT_REPEATS: usize = 3;

struct Results {
    takeovers_ms: Vec<f64>,
    set_aside: usize,
    needless_per_minute: f64,
    /// Of the primary, then of the backup.
    usage: [Usage; 2],
    overlap: Duration,
}

impl Results {
    fn takeover_ms(&self, quantile: f64) -> f64 {
        self.takeovers_ms[(quantile * self.takeovers_ms.len() as f64).ceil() as usize - 1]
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

fn main() {
    let mut plant = Plant::on_bridges(env!("CARGO_BIN_EXE_onehelm"), &[]);
    let contestants: [(&str, &dyn Contestant); 3] = [
        ("keepalived, 10 ms", &Keepalived),
        ("onehelm, 10 ms", &Onehelm("10ms")),
        ("onehelm, 2 ms", &Onehelm("2ms")),
    ];
    let results = contestants.map(|(name, contestant)| {
        eprintln!("measuring {name}");
        measure(contestant, &mut plant)
    });

    let row = |title: &str, cell: &dyn Fn(&Results) -> String| {
        println!("| {title} | {} |", results.each_ref().map(cell).join(" | "));
    };
    println!("| | {} |\n|---|---|---|---|", contestants.map(|(name, _)| name).join(" | "));
    row("Takeover after a crash, median (ms)", &|r| format!("{:.1}", r.takeover_ms(0.5)));
    row("Median against keepalived's", &|r| {
        format!("{:.2}", r.takeover_ms(0.5) / results[0].takeover_ms(0.5))
    });
    row("Takeover, p95 (ms)", &|r| format!("{:.1}", r.takeover_ms(0.95)));
    row("Takeover, maximum (ms)", &|r| format!("{:.1}", r.takeover_ms(1.0)));
    row("Trials set aside", &|r| r.set_aside.to_string());
    row("Needless takeovers per minute", &|r| format!("{:.1}", r.needless_per_minute));
    row("Overlap of authority, whole run (ms)", &|r| {
        format!("{}", r.overlap.as_micros().div_ceil(1000))
    });
    for (index, role) in ["Primary", "Backup"].into_iter().enumerate() {
        row(&format!("{role}'s CPU (% of a core)"), &|r| {
            format!("{:.2}", r.usage[index].cpu_percent)
        });
        row(&format!("{role}'s resident memory (MiB)"), &|r| {
            format!("{:.1}", r.usage[index].resident_mib)
        });
    }
    assert!(results[1..].iter().all(|r| r.overlap.is_zero()), "onehelm had two primaries");
}

fn measure(contestant: &dyn Contestant, plant: &mut Plant) -> Results {
    plant.processes = Default::default();
    contestant.start_all(plant);

    let nodes = contestant.settle(plant);
    let quiet = Duration::from_secs(setting("QUIET_SECONDS", 120));
    let tenures = plant.timeline().0.len();
    let usage = Usage::over(quiet, nodes.map(|node| plant.processes.id(node).unwrap()));
    let needless_per_minute =
        (plant.timeline().0.len() - tenures) as f64 * 60.0 / quiet.as_secs_f64();

    let mut rng = fastrand::Rng::with_seed(1);
    let trials = setting("TRIALS", 200) as usize;
    let mut takeovers_ms: Vec<_> =
        (0..trials).filter_map(|_| crash_primary(contestant, plant, &mut rng)).collect();
    let set_aside = trials - takeovers_ms.len();
    takeovers_ms.sort_by(f64::total_cmp);

    for _ in 0..FAULT_REPEATS {
        strike_network_and_pause(contestant, plant);
    }
    contestant.settle(plant);
    let overlap = plant.timeline().overlap(monotonic_ns());
    Results { takeovers_ms, set_aside, needless_per_minute, usage, overlap }
}

/// The time from SIGKILL until this process has read that the backup is primary.
///
/// There is none if the pair was not ready after all, which a stall just before can bring about:
/// the roles have changed, or the primary has gone on without its backup.
fn crash_primary(
    contestant: &dyn Contestant,
    plant: &mut Plant,
    rng: &mut fastrand::Rng,
) -> Option<f64> {
    let [primary, backup] = contestant.settle(plant);
    let settled_ns = monotonic_ns();
    // Any phase of the heartbeat.
    std::thread::sleep(Duration::from_micros(rng.u64(20_000..30_000)));
    let killed_ns = plant.processes.kill(primary);
    // No polling yet, which would compete for the processor.
    sleep_ms(100);

    let seen_ns = plant.wait_for("the takeover", || {
        let records = plant.processes.log().records();
        let mut changes = records.iter().filter(|record| {
            record.mono_ns > settled_ns && matches!(&*record.event, "role" | "redundancy")
        });
        if changes.clone().any(|change| change.mono_ns < killed_ns) {
            return Some(None);
        }
        let takeover = changes
            .find(|change| change.name == backup && change.role.as_deref() == Some("primary"));
        takeover.map(|takeover| Some(takeover.seen_ns))
    });
    contestant.start(plant, primary);
    seen_ns.map(|seen_ns| (seen_ns - killed_ns) as f64 / 1e6)
}

fn strike_network_and_pause(contestant: &dyn Contestant, plant: &mut Plant) {
    let faults: [fn(&str) -> Vec<Fault>; 3] = [
        |_| vec![Fault::Switch("a2".into()), Fault::Switch("b2".into())],
        |primary| Bridges::ports(primary).map(|(switch, _)| Fault::link(primary, switch)).into(),
        |_| vec![Fault::Heartbeats],
    ];
    for fault in faults {
        let [primary, _] = contestant.settle(plant);
        plant.bridges().inject(&fault(primary));
        sleep_ms(FAULT_MS);
        plant.bridges().heal();
    }
    let [primary, _] = contestant.settle(plant);
    plant.processes.pause(primary);
    sleep_ms(FAULT_MS);
    plant.processes.resume(primary);
}
