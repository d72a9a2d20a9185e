//! A path through a model, in the model's own words.

use crate::{Model, Step};
use std::fmt;

/// The value of a variable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// True or false.
    Flag(bool),
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Real(f64),
    /// Anything else.
    Text(String),
    /// Messages that wait. A trace in words leaves their changes out, since its steps tell of them.
    Queue(Vec<String>),
}

impl Value {
    /// The value, if it is a finite number.
    #[doc(hidden)]
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Real(number) if number.is_finite() => Some(number),
            _ => None,
        }
    }

    /// Unlike `==`, this finds a NaN the same as itself.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Real(a), Self::Real(b)) => a.to_bits() == b.to_bits(),
            _ => self == other,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(flag) => flag.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Real(number) => write!(f, "{number:?}"),
            Self::Text(text) => text.fmt(f),
            Self::Queue(messages) => write!(f, "[{}]", messages.join(", ")),
        }
    }
}

/// A step in words.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Action {
    /// Who acts. It is empty if nobody does, as when time passes.
    pub actor: String,
    /// What it does, such as the message that it serves.
    pub label: String,
    /// If it serves a message, who sent that.
    pub sender: Option<String>,
    /// The messages that it sends.
    pub sent: Vec<Sent>,
    /// Anything else worth knowing, such as what it chose.
    pub notes: Vec<String>,
}

impl Action {
    /// An action that involves no message.
    pub fn new(actor: impl Into<String>, label: impl Into<String>) -> Self {
        Self { actor: actor.into(), label: label.into(), ..Self::default() }
    }
}

/// A message on its way.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sent {
    /// The receiver.
    pub to: String,
    /// The label of the action that will serve it.
    pub label: String,
    /// How long it takes at least.
    pub after: u64,
}

impl Sent {
    /// A message.
    pub fn new(to: impl Into<String>, label: impl Into<String>, after: u64) -> Self {
        Self { to: to.into(), label: label.into(), after }
    }
}

/// One step of a trace.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TraceStep {
    /// When it begins.
    pub time: u64,
    /// The time that passes in it.
    pub duration: u64,
    /// What happens.
    pub action: Action,
    /// The variables that it changes, by their place in [`Trace::initial`], and their new values.
    pub changes: Vec<(usize, Value)>,
}

/// A path from an initial state.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// Every variable, with its value at the start.
    pub initial: Vec<(String, Value)>,
    /// The steps.
    pub steps: Vec<TraceStep>,
    /// If the path goes on for ever, the steps from this one on repeat. There may be none of them,
    /// if it stays in its last state.
    pub cycle_from: Option<usize>,
    /// The steps as the model gave them, if it is a path through one.
    pub path: Vec<Step>,
    /// Whether its times are nanoseconds, and not the model's own unit.
    #[doc(hidden)]
    pub in_nanoseconds: bool,
}

impl TraceStep {
    /// A step that takes no time.
    #[doc(hidden)]
    pub fn new(time: u64, action: Action, changes: Vec<(usize, Value)>) -> Self {
        Self { time, duration: 0, action, changes }
    }
}

/// Builds a trace step by step.
pub(crate) struct Narrator<'a, M> {
    model: &'a M,
    state: Vec<u32>,
    values: Vec<(String, Value)>,
    time: u64,
    trace: Trace,
}

impl<'a, M: Model> Narrator<'a, M> {
    pub(crate) fn new(model: &'a M, initial: &[u32]) -> Self {
        let values = model.variables(initial);
        let trace = Trace { initial: values.clone(), ..Trace::default() };
        Self { model, state: initial.to_vec(), values, time: model.start_time(), trace }
    }

    pub(crate) fn step(&mut self, step: Step, after: &[u32]) {
        let action = self.model.describe(&self.state, step);
        let before = std::mem::replace(&mut self.values, self.model.variables(after));
        let values = before.iter().zip(&self.values).enumerate();
        let changed = values.filter(|(_, ((_, old), (_, new)))| !old.is_same(new));
        let changes = changed.map(|(index, (_, (_, new)))| (index, new.clone())).collect();
        let duration = step.duration.into();
        self.trace.steps.push(TraceStep { time: self.time, duration, action, changes });
        self.trace.path.push(step);
        self.time += duration;
        self.state = after.to_vec();
    }

    /// Ends the trace, with a step that went wrong if there is one.
    pub(crate) fn finish(mut self, failed: Option<Step>) -> Trace {
        if let Some(step) = failed {
            self.step(step, &self.state.clone());
        }
        self.trace
    }
}
