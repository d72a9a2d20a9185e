//! A verdict for each property. Each is searched in only what it depends on, so an input without bounds or a
//! counter without end leaves the others decided.

use crate::code::{Slot, Sources};
use crate::inputs::Inputs;
use crate::machine::Machine;
use crate::program::Program;
use crate::run::Recorder;
use crate::search::{Goal, MOST_CHOICES, Slice, choices};
use onehelm_check::{Options, Outcome, Trace, Verdict, Violation};
use onehelm_source::Diagnostic;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

/// Where numbers may grow for ever and no limit is given, a search ends at so many states.
const USUAL_STATES: u64 = 10_000_000;

/// The result of [`check`].
pub struct Checked {
    /// Its traces have the main node's variables.
    pub outcome: Outcome,
    /// The inputs that lead to the first violation, and a trace of all variables.
    pub counterexample: Option<(Inputs, Trace)>,
    /// Why some properties could not be searched, and the like.
    pub warnings: Vec<Diagnostic>,
}

/// Goals that depend on the same inputs and registers.
struct Part<'a> {
    goals: Vec<Goal<'a>>,
    roots: Vec<Slot>,
}

/// Searches every run of a program.
pub fn check(program: &Arc<Program>, options: &Options) -> Checked {
    let (started, sources, goals) = (Instant::now(), Sources::of(&program.code), goals(program));
    let mut checked =
        Checked { outcome: Outcome::empty(), counterexample: None, warnings: Vec::new() };
    if goals.is_empty() {
        let cause = format!(
            "`{}` has no property, so only its subranges and its arithmetic are checked",
            program.name
        );
        checked.warnings.push(
            Diagnostic::warning(cause).fix("add `--%PROPERTY ok;` for a variable or an expression"),
        );
    }
    let (parts, mut found, mut told) = (parts(program, &sources, &goals), Vec::new(), Vec::new());
    for (left, Part { goals, roots }) in (1..=parts.len() as u32).rev().zip(parts) {
        let cone = cone(program, &sources, roots);
        if let Some(obstacle) = obstacle(program, &cone) {
            checked
                .outcome
                .absorb(Outcome::undecided(goals.iter().map(|(name, _)| name.to_string())));
            if !told.contains(&obstacle.cause().to_owned()) {
                told.push(obstacle.cause().into());
                checked.warnings.push(obstacle);
            }
            continue;
        }
        let (slice, mut options) = (Slice::new(program, goals, &cone), options.clone());
        let is_unlimited = options.timeout.is_none() && options.max_memory.is_none();
        options.usual_states = (is_unlimited && slice.may_be_endless()).then_some(USUAL_STATES);
        options.timeout =
            options.timeout.map(|timeout| timeout.saturating_sub(started.elapsed()) / left);
        let mut outcome = onehelm_check::check(&slice, &options);
        if (outcome.verdict, outcome.transitions) == (Verdict::Satisfied, 1)
            && !program.assertions.is_empty()
        {
            let warning = Diagnostic::warning(
                "no inputs meet the assertions even at the first tick, so anything holds",
            )
            .fix("weaken an assertion");
            checked.warnings = vec![program.assertions[0].locate(warning)];
        }
        found.extend(
            outcome
                .violations
                .drain(..)
                .map(|violation| (slice.inputs_of(&violation.trace.path), violation)),
        );
        checked.outcome.absorb(outcome);
    }

    let order: BTreeMap<_, _> =
        goals.iter().enumerate().map(|(place, (name, _))| (*name, place)).collect();
    checked.outcome.properties.sort_by_key(|(name, _)| order.get(&**name));
    found.sort_by_key(|(inputs, _)| inputs.ticks);
    for (inputs, mut violation) in found {
        explain(program, &inputs, &mut violation);
        if checked.outcome.violations.iter().all(|earlier| earlier.fault != violation.fault) {
            checked.outcome.violations.push(violation);
        }
        checked
            .counterexample
            .get_or_insert_with(|| (inputs.clone(), replay(program, &inputs, true).0));
    }
    checked
}

fn goals(program: &Program) -> Vec<Goal<'_>> {
    let (mut goals, mut places) = (Vec::<Goal>::new(), BTreeMap::new());
    for property in &program.properties {
        let place = *places.entry(&property.name).or_insert(goals.len());
        goals.resize(goals.len().max(place + 1), (&property.name, Vec::new()));
        goals[place].1.push(property.slot);
    }
    goals
}

/// All that the roots and the assertions depend on, and the checks of the subranges among that.
fn cone(program: &Program, sources: &Sources, roots: Vec<Slot>) -> Vec<bool> {
    let roots = roots.into_iter().chain(program.assertions.iter().map(|assertion| assertion.slot));
    let inner = sources.cone(roots.clone(), |_| false);
    let ranges =
        program.ranges.iter().filter(|(variable, _)| inner[program.variables[*variable].slot]);
    sources.cone(roots.chain(ranges.map(|(_, slot)| *slot)), |_| false)
}

/// The smallest first. With no goal, the one part is the whole program.
fn parts<'a>(program: &Program, sources: &Sources, goals: &[Goal<'a>]) -> Vec<Part<'a>> {
    if goals.is_empty() {
        return vec![Part {
            goals: Vec::new(),
            roots: program
                .variables
                .iter()
                .flat_map(|variable| [variable.slot, variable.present])
                .collect(),
        }];
    }
    let mut parts = BTreeMap::new();
    for goal in goals {
        let cone = cone(program, sources, goal.1.clone());
        let origins = program
            .inputs()
            .iter()
            .map(|input| input.slot)
            .chain(program.code.registers.iter().map(|register| register.slot));
        let key: Vec<_> = origins.filter(|&slot| cone[slot]).collect();
        let part =
            parts.entry((key.len(), key)).or_insert(Part { goals: Vec::new(), roots: Vec::new() });
        part.roots.extend(&goal.1);
        part.goals.push(goal.clone());
    }
    parts.into_values().collect()
}

/// Why the inputs in a cone cannot all be tried.
pub(crate) fn obstacle(program: &Program, cone: &[bool]) -> Option<Diagnostic> {
    let inputs = || program.inputs().iter().filter(|input| cone[input.slot]);
    if let Some(input) = inputs().find(|input| choices(input).is_none()) {
        let (name, example) =
            (input.name.split('[').next().unwrap_or_default(), "subrange [0, 10] of int");
        let fix = match input.sort {
            crate::Sort::Real => format!(
                "take a subrange instead, as in `{name}: {example}`, and scale it with `real({name})`; or use `sim`"
            ),
            _ => format!("give it a subrange, as in `{name}: {example}`; or use `sim`"),
        };
        return Some(
            input.locate(
                Diagnostic::warning(format!(
                    "the input `{name}` is unbounded, so a search cannot try all its values"
                ))
                .fix(fix),
            ),
        );
    }
    let widest = inputs().max_by_key(|input| choices(input))?;
    (inputs().filter_map(choices).fold(1, u64::saturating_mul) > MOST_CHOICES).then(|| {
        widest.locate(
            Diagnostic::warning(format!(
                "the inputs have over {MOST_CHOICES} combinations in each tick"
            ))
            .fix("narrow a subrange, or use fewer inputs"),
        )
    })
}

/// The trace, and the machine at its last tick.
fn replay(program: &Arc<Program>, inputs: &Inputs, is_deep: bool) -> (Trace, Machine) {
    let (mut recorder, mut machine) =
        (Recorder::new(program, is_deep), Machine::new(program.clone()));
    for tick in 0..inputs.ticks {
        if tick > 0 {
            machine.advance();
        }
        inputs.feed(tick, &mut machine);
        recorder.note(&machine);
    }
    (recorder.trace, machine)
}

fn explain(program: &Arc<Program>, inputs: &Inputs, violation: &mut Violation) {
    let (trace, machine) = replay(program, inputs, false);
    let mut namesakes =
        program.properties.iter().filter(|property| property.name == violation.fault.name);
    let detail = namesakes
        .find_map(|property| machine.violation(property))
        .map_or(violation.fault.detail.clone(), |fault| fault.detail);
    (violation.trace, violation.fault.detail) =
        (trace, format!("{detail} at tick {}", inputs.ticks.saturating_sub(1)));
}
