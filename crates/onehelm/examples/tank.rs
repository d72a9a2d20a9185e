//! A PID loop that holds the level of a tank. It goes with `examples/tank.toml`.

use onehelm::{Controller, Cycle};
use serde::{Deserialize, Serialize};

/// Everything here survives a takeover.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Tank {
    integral: f64,
    last_level: Option<f64>,
    cycles: u32,
}

#[derive(Deserialize)]
pub(crate) struct Inputs {
    level: f64,
    setpoint: f64,
}

#[derive(Default, Serialize)]
pub(crate) struct Outputs {
    valve: f64,
    cycles: u32,
    term: u64,
}

impl Controller for Tank {
    const VERSION: u32 = 1;
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn cycle(&mut self, &Inputs { level, setpoint }: &Inputs, cycle: Cycle) -> Outputs {
        let (error, seconds) = (setpoint - level, cycle.period.as_secs_f64());
        let slope = (level - self.last_level.replace(level).unwrap_or(level)) / seconds;
        self.integral = (self.integral + 1.5 * error * seconds).clamp(0.0, 100.0);
        self.cycles = self.cycles.wrapping_add(1);
        let valve = (3.0 * error + self.integral - 0.02 * slope).clamp(0.0, 100.0);
        Outputs { valve, cycles: self.cycles, term: cycle.term }
    }
}

fn main() -> std::process::ExitCode {
    onehelm::main_with::<Tank>()
}
