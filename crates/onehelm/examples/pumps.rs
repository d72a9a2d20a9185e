//! Two pumps that take turns to empty a sump. It goes with `examples/pumps.toml`.
//!
//! Its state is finite, so `check` proves [`Controller::is_safe`] for every sequence of inputs.

use onehelm::{Controller, Cycle};
use serde::{Deserialize, Serialize};

const CYCLES_OF_REST: u8 = 5;

#[derive(Default, Serialize, Deserialize)]
struct Pumps {
    is_pumping: bool,
    is_seconds_turn: bool,
    rest: u8,
}

/// A float switch is `None` while its device does not answer.
#[derive(Deserialize)]
struct Inputs {
    above_low: Option<bool>,
    above_high: Option<bool>,
}

#[derive(Default, Serialize)]
struct Outputs {
    first: bool,
    second: bool,
}

impl Controller for Pumps {
    const VERSION: u32 = 1;
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn cycle(&mut self, inputs: &Inputs, _: Cycle) -> Outputs {
        let has_water = inputs.above_low == Some(true);
        self.rest = self.rest.saturating_sub(1);
        if self.is_pumping && !has_water {
            *self = Self {
                is_pumping: false,
                is_seconds_turn: !self.is_seconds_turn,
                rest: CYCLES_OF_REST,
            };
        }
        self.is_pumping |= has_water && inputs.above_high == Some(true) && self.rest == 0;
        Outputs {
            first: self.is_pumping && !self.is_seconds_turn,
            second: self.is_pumping && self.is_seconds_turn,
        }
    }

    /// Never both at once, and neither runs dry.
    fn is_safe(&self, inputs: &Inputs, &Outputs { first, second }: &Outputs) -> bool {
        u8::from(first) + u8::from(second) <= u8::from(inputs.above_low == Some(true))
    }
}

fn main() -> std::process::ExitCode {
    onehelm::main_with::<Pumps>()
}
