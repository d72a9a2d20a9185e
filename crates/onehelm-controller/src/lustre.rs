//! A Lustre node as the controller of a pair or of replicas. `docs/lustre.md` says how names are matched.

use crate::erased::{Erased, Given};
use crate::signals::Signals;
use crate::{Cycle, Trouble};
use onehelm_core::plant::Saved;
use onehelm_lustre::{Cell, Machine, Program, Signal, Sort, State};
use serde_json::Value;
use std::sync::Arc;

const PRESENT: &str = "_present";

pub(crate) struct Node(Machine);

/// `x[1][0]` is `x`, 1 and 0.
fn parts(name: &str) -> (&str, impl Iterator<Item = usize>) {
    let mut parts = name.split(['[', ']']);
    (parts.next().unwrap_or_default(), parts.filter_map(|index| index.parse().ok()))
}

fn to_cell(value: &Value, sort: &Sort) -> Option<Cell> {
    match (value, sort) {
        (Value::Bool(flag), Sort::Bool) => Some((*flag).into()),
        (_, Sort::Bool) => None,
        _ => value
            .as_i64()
            .map_or_else(|| sort.of_number(value.as_f64()?), |whole| sort.of_integer(whole)),
    }
}

pub(crate) fn to_json(cell: Cell, sort: &Sort) -> Value {
    match (sort, cell.as_int()) {
        (_, None) => Value::Null,
        (Sort::Bool, Some(bit)) => (bit != 0).into(),
        (Sort::Real, _) => sort.number(cell).into(),
        (_, Some(whole)) => whole.into(),
    }
}

impl Node {
    pub(crate) fn new(program: &Arc<Program>) -> Self {
        Self(Machine::new(program.clone()))
    }

    /// Null if it has no value now, and the node can do without.
    fn given(&self, input: &Signal, signals: &Signals, cycle: Cycle) -> Result<Value, Trouble> {
        let (name, mut indices) = parts(&input.name);
        let is_optional = || {
            self.0
                .program()
                .inputs()
                .iter()
                .any(|other| other.name.strip_suffix(PRESENT) == Some(name))
        };
        let found = match (
            signals.get(name),
            name.strip_suffix(PRESENT).and_then(|of| signals.get(of)),
            name,
        ) {
            (Some(Value::Null), ..) if is_optional() => Some(Value::Null),
            (Some(Value::Null), ..) => {
                return Err(Trouble::Inputs(format!(
                    "`{name}` has no value, and the node has no input `{name}{PRESENT}`"
                )));
            }
            (Some(whole), ..) => indices.try_fold(whole, |array, index| array.get(index)).cloned(),
            (_, Some(value), _) => Some((!value.is_null()).into()),
            (.., "cycle_term") => Some(cycle.term.into()),
            (.., "cycle_seconds") => Some(cycle.period.as_secs_f64().into()),
            _ => None,
        };
        found.ok_or_else(|| {
            Trouble::Inputs(format!("the system file has no input `{}`", input.name))
        })
    }

    fn mistyped(input: &Signal, value: &Value) -> Trouble {
        Trouble::Inputs(format!(
            "`{}` is {value}, and must be {}",
            input.name,
            input.sort.in_words()
        ))
    }

    /// An output `x_present` only says whether `x` is given.
    fn outputs(&self, value: impl Fn(&Signal) -> Option<Cell>) -> Result<Signals, Trouble> {
        let (outputs, mut signals, mut withheld) =
            (self.0.program().outputs(), Signals::new(), Vec::new());
        for output in outputs {
            let ((name, indices), cell) = (parts(&output.name), value(output));
            if let Some(of) = name
                .strip_suffix(PRESENT)
                .filter(|of| outputs.iter().any(|other| parts(&other.name).0 == *of))
            {
                withheld.extend((cell != Some(Cell::TRUE)).then_some(of));
                continue;
            }
            withheld.extend(cell.is_none().then_some(name));
            let place = indices.fold(signals.entry(name).or_insert(Value::Null), |array, index| {
                let mut elements = array.as_array_mut().map(std::mem::take).unwrap_or_default();
                elements.resize(elements.len().max(index + 1), Value::Null);
                *array = elements.into();
                &mut array[index]
            });
            *place = cell.map_or(Value::Null, |cell| to_json(cell, &output.sort));
        }
        let is_lost = |output: &&Signal| {
            !withheld.contains(&parts(&output.name).0)
                && value(output).is_some_and(|cell| to_json(cell, &output.sort).is_null())
        };
        if let Some(lost) = outputs.iter().find(is_lost) {
            let cause = value(lost).and_then(Cell::why_nil).unwrap_or("it is no finite number");
            return Err(Trouble::Outputs(format!(
                "the output `{}` has no value: {cause}",
                lost.name
            )));
        }
        withheld.into_iter().for_each(|name| {
            signals.get_mut(name).into_iter().for_each(|value| *value = Value::Null)
        });
        Ok(signals)
    }
}

impl Erased for Node {
    fn probe(&self, signals: Signals) -> Result<Option<Signals>, Trouble> {
        for input in self.0.program().inputs() {
            let value = self.given(input, &signals, Cycle::new(Default::default(), 0))?;
            // These are only samples, so they may be outside a subrange.
            let fits = value.is_null()
                || if input.sort == Sort::Bool {
                    value.is_boolean()
                } else {
                    value.is_i64() || (value.is_number() && input.sort == Sort::Real)
                };
            fits.then_some(()).ok_or_else(|| Self::mistyped(input, &value))?;
        }
        let sample =
            |output: &Signal| if output.sort == Sort::Bool { Cell::TRUE } else { Cell::FALSE };
        self.outputs(|output| Some(sample(output))).map(Some)
    }

    fn cycle(&mut self, signals: Signals, cycle: Cycle) -> Result<Given, Trouble> {
        let program = self.0.program().clone();
        for (place, input) in program.inputs().iter().enumerate() {
            let value = self.given(input, &signals, cycle)?;
            let cell = if value.is_null() { Some(Cell::NIL) } else { to_cell(&value, &input.sort) };
            self.0.set(place, cell.ok_or_else(|| Self::mistyped(input, &value))?);
        }
        self.0.evaluate();
        if let Some(assertion) = self.0.broken_assertion() {
            return Err(Trouble::Inputs(format!("they break `assert {}`", assertion.name)));
        }
        let worked = self.outputs(|output| self.0.value(output)).map(|outputs| Given {
            outputs: Some(outputs),
            objection: (!self.0.is_sound()).then_some(Trouble::Unsafe),
        });
        self.0.advance();
        worked
    }

    fn append(&self, bytes: &mut Vec<u8>) -> Result<(), postcard::Error> {
        self.0.state().write(bytes);
        Ok(())
    }

    fn restore(&mut self, state: Option<Saved>) -> Option<()> {
        match state {
            Some(Saved { bytes, .. }) => self.0.restore(&State::read(self.0.program(), bytes)?),
            None => *self = Self::new(self.0.program()),
        }
        Some(())
    }

    fn show(&self) -> Value {
        self.0.registers().map(|(name, sort, cell)| (name, to_json(cell, sort))).collect()
    }
}
