//! Seeded random paths.

use crate::governor::Governor;
use crate::property::Requirement;
use crate::trace::Narrator;
use crate::{Fault, Limit, Model, Options, Property, Step, Successors, Trace};
use std::ops::RangeInclusive;

/// The result of [`walk`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Walk {
    /// How many runs were made.
    pub runs: u64,
    /// Their steps, all together.
    pub steps: u64,
    /// The seed of the last run.
    pub seed: u64,
    /// The last run, unless a limit cut it short.
    pub trace: Trace,
    /// What went wrong in it.
    pub fault: Option<Fault>,
    /// The limit that was reached, if any.
    pub limit: Option<Limit>,
}

/// Makes one run of at most `max_steps` for each seed, until one breaks an invariant, deadlocks or
/// goes wrong. A seed always gives the same run. Other kinds of property are not looked at.
pub fn walk<M: Model>(
    model: &M,
    seeds: RangeInclusive<u64>,
    max_steps: u64,
    options: &Options,
) -> Walk {
    let mut walk = Walk { seed: *seeds.start(), ..Walk::default() };
    let initial = match model.initial() {
        Ok(initial) if !initial.is_empty() => initial,
        other => return Walk { fault: other.err(), ..walk },
    };
    let (cache, next) = Default::default();
    let mut walker = Walker { model, properties: model.properties(), max_steps, cache, next };
    let walked = Governor::over(options, |governor| {
        for seed in seeds {
            (walk.seed, walk.runs) = (seed, walk.runs + 1);
            let (start, rng) = begin(&initial, seed);
            walk.fault =
                walker.run(start, rng, governor, |_, _| walk.steps += 1)?.map(|(_, fault)| fault);
            if walk.fault.is_some() {
                break;
            }
        }
        // Words are slow, so only the run that is shown is made again with them.
        let (start, rng) = begin(&initial, walk.seed);
        let mut narrator = Narrator::new(model, start);
        let failure = walker.run(start, rng, governor, |step, after| narrator.step(step, after))?;
        walk.trace = narrator.finish(failure.and_then(|(step, _)| step));
        Ok(())
    });
    Walk { limit: walked.err(), ..walk }
}

fn begin(initial: &[Vec<u32>], seed: u64) -> (&[u32], fastrand::Rng) {
    let mut rng = fastrand::Rng::with_seed(seed);
    (&initial[rng.u64(..initial.len() as u64) as usize], rng)
}

/// What went wrong, and the step in which it did, if it was not in a state.
type Failure = (Option<Step>, Fault);

struct Walker<'a, M: Model> {
    model: &'a M,
    properties: Vec<Property>,
    max_steps: u64,
    cache: M::Cache,
    next: Successors,
}

impl<M: Model> Walker<'_, M> {
    fn run(
        &mut self,
        start: &[u32],
        mut rng: fastrand::Rng,
        governor: &Governor,
        mut visit: impl FnMut(Step, &[u32]),
    ) -> Result<Option<Failure>, Limit> {
        let mut state = start.to_vec();
        for taken in 0.. {
            governor.proceed()?;
            if let Err(fault) = self.check_invariants(&state) {
                return Ok(Some((None, fault)));
            }
            let next = self.next.of(self.model, &state, &mut self.cache);
            if next.is_dead_end() {
                return Ok((!self.model.may_stop(&state)).then(|| (None, Fault::deadlock())));
            }
            if taken == self.max_steps {
                break;
            }
            let choice = rng.u64(..(next.len() + next.faults.len()) as u64) as usize;
            let Some((step, after)) = next.iter(state.len()).nth(choice) else {
                let (step, fault) = next.faults[choice - next.len()].clone();
                return Ok(Some((Some(step), fault)));
            };
            visit(step, after);
            state.copy_from_slice(after);
        }
        Ok(None)
    }

    fn check_invariants(&mut self, state: &[u32]) -> Result<(), Fault> {
        for Property { name, requirement } in &self.properties {
            if let Requirement::Invariant(atom) = *requirement
                && !self.model.holds(atom, state, &mut self.cache)?
            {
                return Err(Fault::invariant(name));
            }
        }
        Ok(())
    }
}
