//! Whether a program can be distributed without synchronisation. `docs/quasi.md` gives the definitions.

mod confluence;
mod dynamics;
mod examinations;
mod locations;

use crate::program::Program;
use crate::verdicts::obstacle;
use dynamics::Dynamics;
use onehelm_check::Verdict;
use onehelm_source::Diagnostic;
use std::sync::Arc;

/// The speed-up that the synchronisation algorithm takes, where periods are equal and delays are fixed.
pub const SYNCHRONISED_SPEED_UP: usize = 4;

/// The answer to one question.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    /// Whether it holds.
    pub verdict: Verdict,
    /// A case in which it does not, a line to a step.
    pub witness: Vec<String>,
}

/// What [`examine`] has found.
#[derive(Clone, Debug)]
pub struct Robustness {
    /// The variables of each location.
    pub locations: Vec<Vec<String>>,
    /// How many states were examined.
    pub states: usize,
    /// The least n for which it is n-stable, if there is one.
    pub settles_in: Option<usize>,
    /// Whether that n is 1.
    pub stable: Finding,
    /// Whether the locations can take their steps in any order.
    pub order_insensitive: Finding,
    /// Whether each depends on no other's state.
    pub decoupled: Finding,
    /// Whether inputs can change one after the other as well as at once.
    pub confluent: Finding,
    /// The same for each location, to which the others' states are inputs.
    pub locally_confluent: Finding,
    /// The most locations that a value passes through.
    pub speed_up: usize,
}

impl Robustness {
    /// Whether it is 1-stable, and either decoupled and confluent, or order-insensitive and locally confluent.
    pub fn quasi_combinational(&self) -> Verdict {
        let rank = |verdict: &Verdict| {
            [Verdict::Violated, Verdict::Incomplete, Verdict::Satisfied]
                .iter()
                .position(|other| other == verdict)
        };
        let both = |a: Verdict, b: Verdict| std::cmp::min_by_key(a, b, rank);
        let apart = both(self.decoupled.verdict, self.confluent.verdict);
        let in_any_order = both(self.order_insensitive.verdict, self.locally_confluent.verdict);
        both(self.stable.verdict, std::cmp::max_by_key(apart, in_any_order, rank))
    }
}

/// Why an examination ends early.
enum Stop {
    Witness(Vec<String>),
    TooLarge,
}

/// Examines a program. Each of `together` lists variables that share a location; any other has one of its own.
///
/// With inputs that are too many to try, the answer is a warning that says so.
pub fn examine(
    program: &Arc<Program>,
    together: &[Vec<String>],
    max_states: usize,
) -> crate::Result<Result<Robustness, Diagnostic>> {
    let locations = locations::find(program, together)?;
    if let Some(obstacle) = obstacle(program, &vec![true; program.code.cells.len()]) {
        return Ok(Err(obstacle));
    }
    let mut dynamics = Dynamics::new(program, &locations);
    let is_whole = dynamics.explore(max_states);
    let mut settles_in = None;
    let mut find = |examination: &mut dyn FnMut(&mut Dynamics) -> Result<(), Stop>| {
        dynamics.refuel();
        match examination(&mut dynamics) {
            Err(Stop::Witness(witness)) => Finding { verdict: Verdict::Violated, witness },
            Ok(()) if is_whole => Finding { verdict: Verdict::Satisfied, witness: Vec::new() },
            _ => Finding { verdict: Verdict::Incomplete, witness: Vec::new() },
        }
    };
    Ok(Ok(Robustness {
        stable: find(&mut |dynamics| examinations::stability(dynamics, &mut settles_in)),
        order_insensitive: find(&mut examinations::order_insensitivity),
        decoupled: find(&mut examinations::decoupling),
        confluent: find(&mut confluence::global),
        locally_confluent: find(&mut confluence::local),
        settles_in: settles_in.filter(|_| is_whole),
        states: dynamics.states.len(),
        speed_up: locations::longest_way(&locations),
        locations: locations
            .iter()
            .map(|location| {
                location.components.iter().map(|component| component.name.clone()).collect()
            })
            .collect(),
    }))
}
