//! A whole check: safety first, then each temporal formula.

use crate::governor::Governor;
use crate::property::Requirement;
use crate::safety::{Finding, Found, Search};
use crate::temporal::{self, Graph, Halt};
use crate::{Fault, Kind, Model, Options, Outcome, Property, Trace, Verdict, Violation};

/// After a violation, the other properties get this many more states to be decided in.
const STATES_AFTER_VIOLATION: u64 = 2_000_000;

/// Searches every state of a model.
///
/// Verdicts, and the counts of a search that reaches every state, do not depend on the number of
/// threads. After a violation the search goes on for the other properties, unless a step has gone
/// wrong, since what lies behind that cannot be known. It then stops after two million more states,
/// unless [`Options::max_states`] says otherwise.
///
/// # Panics
/// If the model breaks the rules of [`Model`].
pub fn check<M: Model>(model: &M, options: &Options) -> Outcome {
    let mut properties = model.properties();
    properties.retain(|property| !(options.safety_only && property.is_temporal()));
    let outcome = Outcome::undecided(properties.iter().map(|property| property.name.clone()));
    Governor::over(options, |governor| {
        let mut check = Check { model, options, governor, properties: &properties, outcome };
        match options.on_threads(|threads| check.run(threads)) {
            Err(Halt::Limit(limit)) => check.outcome.limit = Some(limit),
            Err(Halt::Fault(fault)) if check.outcome.violations.is_empty() => {
                check.violate(fault, Trace::default())
            }
            Err(Halt::Fault(_)) | Ok(()) => {}
        }
        let mut outcome = check.outcome;
        if !outcome.violations.is_empty() {
            outcome.verdict = Verdict::Violated;
        } else if outcome.limit.is_none() {
            outcome.verdict = Verdict::Satisfied;
        }
        outcome
    })
}

struct Check<'a, M> {
    model: &'a M,
    options: &'a Options,
    governor: &'a Governor,
    properties: &'a [Property],
    outcome: Outcome,
}

impl<'a, M: Model> Check<'a, M> {
    fn run(&mut self, threads: usize) -> Result<(), Halt> {
        let initial = self.model.initial().map_err(Halt::Fault)?;
        let mut search = Search::new(self.model, &initial, threads, self.governor);
        let searched = self.search(&mut search);
        (self.outcome.states, self.outcome.transitions) = (search.states(), search.transitions());
        if let Err(Halt::Limit(_)) = searched {
            self.outcome.growing = search.growing();
        }
        drop(search);
        searched?;
        if self.options.safety_only { Ok(()) } else { self.check_temporal(&initial) }
    }

    fn violate(&mut self, fault: Fault, trace: Trace) {
        if self.outcome.violations.is_empty() && self.options.max_states.is_none() {
            let enough = self.outcome.states + STATES_AFTER_VIOLATION;
            self.governor.set_max_states(enough.min(self.governor.max_states()));
        }
        self.outcome.violations.push(Violation { fault, trace });
    }

    /// The properties of single states that are still undecided.
    fn open(&self) -> Vec<(usize, &'a Property)> {
        let is_open = |&(number, property): &(usize, &Property)| {
            !property.is_temporal() && self.outcome.properties[number].1 == Verdict::Incomplete
        };
        self.properties.iter().enumerate().filter(is_open).collect()
    }

    fn search(&mut self, search: &mut Search<M>) -> Result<(), Halt> {
        let mut open = self.open();
        self.governor.proceed()?;
        while search.waiting() > 0 {
            let (findings, status) = search.advance(&open);
            if !findings.is_empty() {
                self.outcome.states = search.states();
                findings.into_iter().try_for_each(|finding| self.record(finding, search))?;
                open = self.open();
            }
            if open.is_empty() && !self.outcome.violations.is_empty() {
                return Ok(());
            }
            status?;
        }

        for (number, Property { name, requirement }) in open {
            if let Requirement::Reachable(_) = requirement {
                self.outcome.properties[number].1 = Verdict::Violated;
                self.violate(
                    Fault::new(Kind::Liveness, name, format!("{name} is never reached")),
                    Trace::default(),
                );
            } else {
                self.outcome.properties[number].1 = Verdict::Satisfied;
            }
        }
        Ok(())
    }

    fn record(
        &mut self,
        Finding { found, place, step }: Finding,
        search: &mut Search<M>,
    ) -> Result<(), Halt> {
        match found {
            Found::Property(number) => {
                let Property { name, requirement } = &self.properties[number];
                if let Requirement::Reachable(_) = requirement {
                    self.outcome.properties[number].1 = Verdict::Satisfied;
                    self.outcome.witnesses.push((name.clone(), search.trace(place, None)));
                } else {
                    self.outcome.properties[number].1 = Verdict::Violated;
                    self.violate(Fault::invariant(name), search.trace(place, None));
                }
            }
            Found::Deadlock => {
                if !self
                    .outcome
                    .violations
                    .iter()
                    .any(|violation| violation.fault.kind == Kind::Deadlock)
                {
                    self.violate(Fault::deadlock(), search.trace(place, None));
                }
            }
            Found::Fault(fault) => {
                self.violate(fault.clone(), search.trace(place, step));
                return Err(Halt::Fault(fault));
            }
        }
        Ok(())
    }

    fn check_temporal(&mut self, initial: &[Vec<u32>]) -> Result<(), Halt> {
        let seeks_zeno = self.outcome.violations.is_empty() && self.model.may_be_zeno();
        let horizons = self.properties.iter().filter_map(|property| match &property.requirement {
            Requirement::Ltl(_) => Some(u64::MAX),
            Requirement::Tctl(formula) => Some(temporal::horizon(formula)),
            Requirement::Invariant(_) | Requirement::Reachable(_) => None,
        });
        let Some(horizon) = horizons.chain(seeks_zeno.then_some(u64::MAX)).max() else {
            return Ok(());
        };
        let graph = Graph::build(self.model, initial, horizon, self.governor)?;

        for (number, Property { name, requirement }) in self.properties.iter().enumerate() {
            let (counterexample, detail) = match requirement {
                Requirement::Ltl(formula) => {
                    (temporal::refute_ltl(&graph, formula)?, "on a fair path")
                }
                Requirement::Tctl(formula) => {
                    (temporal::refute_tctl(&graph, formula)?, "at the start")
                }
                Requirement::Invariant(_) | Requirement::Reachable(_) => continue,
            };
            self.outcome.properties[number].1 =
                if counterexample.is_some() { Verdict::Violated } else { Verdict::Satisfied };
            if let Some(trace) = counterexample {
                self.violate(
                    Fault::new(Kind::Liveness, name, format!("{name} is false {detail}")),
                    trace,
                );
            }
        }
        if seeks_zeno {
            self.outcome.zeno = temporal::find_zeno_cycle(&graph)?;
        }
        Ok(())
    }
}
