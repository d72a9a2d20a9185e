//! How long a device goes without a write, at a crash and at a switchover.

use onehelm_lab::monotonic_ns;
use onehelm_rig::{Plant, quantile, repository, sleep_ms};
use std::path::PathBuf;
use std::time::Duration;

const EACH: usize = 100;
const ROUNDS: usize = 4;
const CYCLE_MS: f64 = 10.0;
const SETTINGS: [&str; 3] =
    ["pair.heartbeat=10ms", "application.cycle=10ms", "application.stale=resume"];

/// Without a primary, and without a write.
struct Gap {
    takeover_ms: f64,
    writes_ms: f64,
}

/// One build's gaps.
#[derive(Default)]
struct Contestant {
    label: &'static str,
    /// None for this benchmark's own controller.
    build: Option<PathBuf>,
    crashes: Vec<Gap>,
    switchovers: Vec<Gap>,
}

impl Contestant {
    fn plant(&self) -> Plant {
        let mut plant = crate::prepare(0, &SETTINGS);
        // Another build lacks that controller, but any can run the tank's in Lustre.
        if let Some(build) = &self.build {
            let program = repository("examples/lustre/tank.lus");
            plant.settings.push(format!("application.program={}", program.display()));
            plant.use_build(build);
        }
        plant
    }

    fn take_turn(&mut self) {
        let mut plant = self.plant().controlling();
        for _ in 0..EACH / ROUNDS {
            self.crashes.extend(change_primary(&mut plant, |plant, primary| {
                Some(plant.processes.kill(primary))
            }));
            self.switchovers.extend(change_primary(&mut plant, |plant, primary| {
                plant.operate(&["switchover", primary]);
                None
            }));
        }
    }
}

pub(crate) fn measure() {
    let of = |(label, build)| Contestant { label, build: Some(build), ..Contestant::default() };
    let mut contestants = match std::env::var_os("BASELINE") {
        Some(other) => [("", env!("CARGO_BIN_EXE_onehelm").into()), (", baseline", other.into())]
            .map(of)
            .into(),
        None => vec![Contestant::default()],
    };
    // They take turns, so that a spell of load on the host falls on both.
    (0..ROUNDS).for_each(|_| contestants.iter_mut().for_each(Contestant::take_turn));
    let bound_ms = contestants[0].plant().timing()["takeover_ms"].as_f64().unwrap() + CYCLE_MS;
    println!(
        "| Median, p95, maximum (ms) | Timed | Without a primary | Without a write | The difference | Gaps over {bound_ms:.1} ms |"
    );
    println!("|---|---|---|---|---|---|");
    let rows = contestants.iter().flat_map(|own| {
        [("Crash", own.label, &own.crashes), ("Switchover", own.label, &own.switchovers)]
    });
    for (name, label, gaps) in rows {
        let spread = |figure: fn(&Gap) -> f64| {
            [0.5, 0.95, 1.0]
                .map(|share| format!("{:.2}", quantile(gaps.iter().map(figure), share)))
                .join(", ")
        };
        println!(
            "| {name}{label} | {} | {} | {} | {} | {} |",
            gaps.len(),
            spread(|gap| gap.takeover_ms),
            spread(|gap| gap.writes_ms),
            spread(|gap| gap.writes_ms - gap.takeover_ms),
            gaps.iter().filter(|gap| gap.writes_ms > bound_ms).count(),
        );
    }
}

/// `act` gives the time of a crash. There is no gap to tell of if a stall has changed the roles just before.
fn change_primary(plant: &mut Plant, act: fn(&mut Plant, &str) -> Option<u64>) -> Option<Gap> {
    let [primary, _] = plant.await_step();
    let (term, settled_ns) = (plant.await_write().term, monotonic_ns());
    // Any phase of the heartbeat and of the cycle.
    std::thread::sleep(Duration::from_micros(fastrand::u64(20_000..30_000)));
    let killed_ns = act(plant, primary);
    // No polling yet, which would compete for the processor.
    sleep_ms(100);
    let (writes, mut roles) = (plant.writes(), plant.events("role"));
    killed_ns.inspect(|_| plant.start(primary));

    roles.retain(|role| role.mono_ns > settled_ns);
    let began_ns = roles.iter().find(|role| role.role.as_deref() == Some("primary"))?.mono_ns;
    let ended_ns = killed_ns.or(roles.iter().find_map(|role| role.authority_ended_ns))?;
    let [before, after] = writes.array_windows().find(|[_, after]| after.term > term)?;
    Some(Gap {
        takeover_ms: began_ns.checked_sub(ended_ns)? as f64 / 1e6,
        writes_ms: (after.at_ns - before.at_ns) as f64 / 1e6,
    })
}
