//! A running total for active replicas. It goes with `examples/replicas.toml`.
//!
//! Its result depends on the order of the messages, so replicas that disagree on that show it at once.

use onehelm::{Controller, Cycle};
use serde::{Deserialize, Serialize};

/// A replica that joins gets all of this from a peer.
#[derive(Default, Serialize, Deserialize)]
struct Totals {
    total: i32,
}

/// A field for each stream. Only that of the message in turn is `Some`.
#[derive(Deserialize)]
struct Inputs {
    m: Option<i32>,
}

#[derive(Default, Serialize)]
struct Outputs {
    result: Option<i32>,
}

impl Controller for Totals {
    const VERSION: u32 = 1;
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn cycle(&mut self, inputs: &Inputs, _: Cycle) -> Outputs {
        let Some(value) = inputs.m else { return Outputs::default() };
        self.total = self.total.wrapping_mul(3).wrapping_add(value);
        Outputs { result: Some(self.total) }
    }
}

fn main() -> std::process::ExitCode {
    onehelm::main_with::<Totals>()
}
