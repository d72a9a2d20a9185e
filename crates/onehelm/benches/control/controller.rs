//! A controller whose state has any size, and whose outputs tell when their cycle began.

use onehelm::{Controller, Cycle};
use onehelm_lab::monotonic_ns;
use onehelm_rig::Write;
use serde::{Deserialize, Serialize};

/// The environment variable that gives the state's size.
pub(crate) const STATE_BYTES: &str = "STATE_BYTES";
/// The valve's register holds the time in these units, as far as it fits.
const TICK_NS: u64 = 10_000;

#[derive(Serialize, Deserialize)]
pub(crate) struct Stopwatch {
    cycles: u32,
    ballast: Vec<u8>,
}

#[derive(Default, Serialize)]
pub(crate) struct Outputs {
    valve: f64,
    cycles: u32,
    term: u64,
}

impl Default for Stopwatch {
    fn default() -> Self {
        let size = std::env::var(STATE_BYTES).map_or(0, |size| size.parse().unwrap());
        Self {
            cycles: 0,
            ballast: std::iter::repeat_with(|| fastrand::u8(..)).take(size).collect(),
        }
    }
}

impl Controller for Stopwatch {
    const VERSION: u32 = 1;
    type Inputs = ();
    type Outputs = Outputs;

    fn cycle(&mut self, (): &(), cycle: Cycle) -> Outputs {
        let began = (monotonic_ns() / TICK_NS) as u16;
        self.cycles += 1;
        self.ballast.iter_mut().for_each(|byte| *byte = byte.wrapping_add(1));
        Outputs { valve: f64::from(began) / 100.0, cycles: self.cycles, term: cycle.term }
    }
}

/// From the start of the controller's work until the device had the outputs.
pub(crate) fn latency_ms(write: &Write) -> f64 {
    let ticks = ((write.at_ns / TICK_NS) as u16).wrapping_sub(write.valve as u16);
    f64::from(ticks) * TICK_NS as f64 / 1e6
}
