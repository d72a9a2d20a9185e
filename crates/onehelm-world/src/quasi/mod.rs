//! Free clocks, a network, devices and faults around units and voters: as a model to search, and as one run.
//! And tasks on one processor.

mod account;
mod drives;
mod menu;
mod search;
mod sensors;
mod sim;
mod tasks;
mod watch;

use account::Observer;
pub use account::{Account, Happening};
use menu::settling;
pub use search::QuasiModel;
pub use sim::Simulation;
pub use tasks::{TaskBreach, run_tasks};
pub use watch::Breach;

use onehelm_core::ParticipantId;
use onehelm_core::quasi::Values;
use onehelm_lustre::Sort;
use onehelm_system::Quasi;

/// What a unit that lies makes of its values: the first is wrong by more than any tolerance.
fn falsify(system: &Quasi, liar: ParticipantId, mut values: Values) -> Values {
    let tolerances =
        system.units.iter().filter_map(|unit| unit.config.voting.as_ref()?.tolerances.first());
    let beyond =
        1.0 + (2.0 * tolerances.fold(0.0, |most: f64, &tolerance| most.max(tolerance))).ceil();
    if let Some((value, (_, sort))) = values.first_mut().zip(system.unit(liar).outputs.first()) {
        *value = match (sort, sort.bounds()) {
            (Sort::Bool | Sort::Enum(_), Some((_, last))) => {
                (value.number() + 1.0) % (last.max(1) + 1) as f64
            }
            _ => value.number() + beyond,
        }
        .into();
    }
    values
}
