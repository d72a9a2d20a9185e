//! What the checker needs to know of a system.

use crate::{Action, Property, Value};
use std::fmt;

/// A transition system. Every state has the same number of words, and at least one.
///
/// States are stored with as many bits for each word as their largest needs, so small numbers pay.
pub trait Model: Sync {
    /// Whatever one thread keeps to be faster. It must not change any answer.
    type Cache: Default + Send;

    /// The states in which the system can start.
    fn initial(&self) -> Result<Vec<Vec<u32>>, Fault>;

    /// Adds every step that can be taken in `state`, always in the same order.
    fn successors(&self, state: &[u32], cache: &mut Self::Cache, next: &mut Successors);

    /// What should be true of the system, besides having no deadlock and no [`Fault`].
    fn properties(&self) -> Vec<Property> {
        Vec::new()
    }

    /// Whether an atom, a condition that the properties refer to by number, is true in `state`.
    fn holds(&self, _atom: usize, _state: &[u32], _cache: &mut Self::Cache) -> Result<bool, Fault> {
        Ok(true)
    }

    /// Whether having no step in `state` is a proper end, and no deadlock.
    fn may_stop(&self, _state: &[u32]) -> bool {
        false
    }

    /// Whether to look for a cycle of steps in which no time passes. It is asked after a full
    /// search, so a timed model may rule one out from what it has seen.
    fn may_be_zeno(&self) -> bool {
        false
    }

    /// The time in the initial states, for traces to count from.
    fn start_time(&self) -> u64 {
        0
    }

    /// The values to show for `state`. Every state has the same names, in the same order.
    fn variables(&self, state: &[u32]) -> Vec<(String, Value)> {
        let word = |(index, &word)| (format!("word[{index}]"), Value::Integer(i64::from(word)));
        state.iter().enumerate().map(word).collect()
    }

    /// A step that [`Model::successors`] gave for `state`, in words.
    fn describe(&self, _state: &[u32], step: Step) -> Action {
        Action::new(format!("actor {}", step.actor), format!("action {}", step.action))
    }
}

/// Who moves, how, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// Fairness is to actors: one that can move for ever does so sooner or later.
    pub actor: u32,
    /// Means nothing to the checker. It is for [`Model::describe`].
    pub action: u32,
    /// The time that passes.
    pub duration: u32,
}

impl Step {
    /// The actor of steps that are nobody's, to which no fairness applies.
    pub const NOBODY: u32 = u32::MAX;

    /// A step of that actor, which takes no time.
    pub fn by(actor: u32) -> Self {
        Self { actor, action: 0, duration: 0 }
    }

    /// The same with an action.
    #[must_use]
    pub fn doing(self, action: u32) -> Self {
        Self { action, ..self }
    }

    /// The same with a duration.
    #[must_use]
    pub fn lasting(self, duration: u32) -> Self {
        Self { duration, ..self }
    }
}

/// A kind of violation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// An invariant or an assertion is false.
    Assertion,
    /// Nothing can happen.
    Deadlock,
    /// A message finds no room.
    QueueOverflow,
    /// A message is served too late.
    DeadlineMissed,
    /// A step cannot be carried out.
    RuntimeError,
    /// A temporal formula is false, or something cannot be reached.
    Liveness,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Assertion => "assertion",
            Self::Deadlock => "deadlock",
            Self::QueueOverflow => "queue-overflow",
            Self::DeadlineMissed => "deadline-missed",
            Self::RuntimeError => "runtime-error",
            Self::Liveness => "liveness",
        })
    }
}

/// Something that went wrong.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Fault {
    /// Its kind.
    pub kind: Kind,
    /// The property, or else a short name for what failed.
    pub name: String,
    /// A sentence that explains it.
    pub detail: String,
}

impl Fault {
    /// A fault.
    pub fn new(kind: Kind, name: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { kind, name: name.into(), detail: detail.into() }
    }

    pub(crate) fn deadlock() -> Self {
        Self::new(Kind::Deadlock, "deadlock", "nothing can happen any more")
    }

    pub(crate) fn invariant(name: &str) -> Self {
        Self::new(Kind::Assertion, name, format!("{name} is false"))
    }
}

/// Collects the steps of one state.
#[derive(Debug, Default)]
pub struct Successors {
    steps: Vec<Step>,
    words: Vec<u32>,
    pub(crate) faults: Vec<(Step, Fault)>,
}

impl Successors {
    /// A step, and the state after it.
    #[inline]
    pub fn push(&mut self, step: Step, after: &[u32]) {
        self.steps.push(step);
        self.words.extend_from_slice(after);
    }

    /// A step that goes wrong, and so leads to no state.
    pub fn fail(&mut self, step: Step, fault: Fault) {
        self.faults.push((step, fault));
    }

    /// Replaces the contents with the steps of `state`.
    #[inline]
    pub(crate) fn of<M: Model>(&mut self, model: &M, state: &[u32], cache: &mut M::Cache) -> &Self {
        self.steps.clear();
        self.words.clear();
        self.faults.clear();
        model.successors(state, cache, self);
        assert_eq!(self.words.len(), self.steps.len() * state.len(), "states differ in length");
        self
    }

    pub(crate) fn len(&self) -> usize {
        self.steps.len()
    }

    pub(crate) fn is_dead_end(&self) -> bool {
        self.steps.is_empty() && self.faults.is_empty()
    }

    #[inline]
    pub(crate) fn iter(&self, width: usize) -> impl Iterator<Item = (Step, &[u32])> {
        self.steps.iter().copied().zip(self.words.chunks_exact(width))
    }
}
