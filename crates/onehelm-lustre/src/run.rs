//! What a run leaves behind: CSV, and a trace.

use crate::cell::Cell;
use crate::machine::Machine;
use crate::program::{Program, Signal};
use onehelm_check::{Action, Trace, TraceStep, Value};
use std::fmt::Write;

/// A trace has no more variables than this, and is full when it has about so many changes.
const MOST_VARIABLES: usize = 2_000;
const MOST_CHANGES: usize = 5_000_000;

/// Some variables as CSV. Names and values are Lustre's, so none needs quotes or can pass for a formula.
pub struct Csv<'a> {
    columns: &'a [Signal],
    is_numbered: bool,
}

impl<'a> Csv<'a> {
    /// With a first column `tick`, unless that is a variable.
    pub fn numbered(columns: &'a [Signal]) -> Self {
        Self {
            columns,
            is_numbered: !columns.iter().any(|column| column.name.eq_ignore_ascii_case("tick")),
        }
    }

    /// With that column only if there would be no other.
    pub fn plain(columns: &'a [Signal]) -> Self {
        Self { columns, is_numbered: columns.is_empty() }
    }

    /// The first line.
    pub fn header(&self) -> String {
        let names = self
            .is_numbered
            .then_some("tick")
            .into_iter()
            .chain(self.columns.iter().map(|column| &*column.name));
        names.collect::<Vec<_>>().join(",") + "\n"
    }

    /// Appends the line of an evaluated tick. A variable whose clock does not tick has an empty cell.
    pub fn append(&self, tick: u64, machine: &Machine, text: &mut String) {
        let start = text.len();
        if self.is_numbered {
            let _ = write!(text, "{tick},");
        }
        for column in self.columns {
            if let Some(value) = machine.value(column) {
                let _ = write!(text, "{}", column.sort.show(value));
            }
            text.push(',');
        }
        text.pop();
        // Readers skip an empty line.
        text.push_str(if text.len() == start { "\"\"\n" } else { "\n" });
    }
}

/// Builds a trace with a step for each tick.
pub struct Recorder<'a> {
    program: &'a Program,
    variables: &'a [Signal],
    last: Vec<Option<Cell>>,
    changes: usize,
    /// The trace so far. It starts with the values of the first tick.
    pub trace: Trace,
}

impl<'a> Recorder<'a> {
    /// Of the main node's variables, and with `is_deep` those of its calls too.
    pub fn new(program: &'a Program, is_deep: bool) -> Self {
        let variables = if is_deep { &program.variables } else { program.own_variables() };
        let variables = &variables[..variables.len().min(MOST_VARIABLES)];
        Self { program, variables, last: Vec::new(), changes: 0, trace: Trace::default() }
    }

    /// Adds an evaluated tick, and says whether there is room for more.
    pub fn note(&mut self, machine: &Machine) -> bool {
        let show = |variable: &Signal| {
            machine
                .value(variable)
                .map_or(Value::Text("absent".into()), |value| variable.sort.show(value))
        };
        if self.trace.steps.is_empty() {
            self.trace.initial = self
                .variables
                .iter()
                .map(|variable| (variable.name.clone(), show(variable)))
                .collect();
            self.last = self.variables.iter().map(|variable| machine.value(variable)).collect();
        }
        let mut changes = Vec::new();
        for (place, (variable, last)) in self.variables.iter().zip(&mut self.last).enumerate() {
            if std::mem::replace(last, machine.value(variable)) != *last {
                changes.push((place, show(variable)));
            }
        }
        let inputs: Vec<_> = self
            .program
            .inputs()
            .iter()
            .take(50)
            .map(|input| format!("{} = {}", input.name, show(input)))
            .collect();
        let action = Action::new(&self.program.name, format!("tick({})", inputs.join(", ")));
        self.changes += changes.len() + 10;
        self.trace.steps.push(TraceStep::new(self.trace.steps.len() as u64, action, changes));
        self.changes < MOST_CHANGES
    }
}
