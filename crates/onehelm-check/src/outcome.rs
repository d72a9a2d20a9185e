//! What a search found.

use crate::{Fault, Trace};
use std::fmt;

/// Whether something holds. There will never be a fourth answer, so a `match` needs no other arm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It holds, in the whole state space.
    Satisfied,
    /// It does not.
    Violated,
    /// The search ended before it could tell.
    Incomplete,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Satisfied => "satisfied",
            Self::Violated => "violated",
            Self::Incomplete => "incomplete",
        })
    }
}

/// What ended a search early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The number of states.
    States,
    /// The memory of the process.
    Memory,
    /// The time allowed.
    Time,
    /// The user.
    Interrupt,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::States => "states",
            Self::Memory => "memory",
            Self::Time => "time",
            Self::Interrupt => "interrupt",
        })
    }
}

/// Something that went wrong, and how it came about.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Violation {
    /// What went wrong.
    pub fault: Fault,
    /// The way there. For all but temporal formulas, no way is shorter.
    pub trace: Trace,
}

/// A variable whose range was still widening when the search ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Growth {
    /// Its name.
    pub variable: String,
    /// The lowest value in a sample of the states.
    pub lowest: f64,
    /// The highest.
    pub highest: f64,
}

/// The result of [`check`](crate::check()).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The verdict on everything together.
    pub verdict: Verdict,
    /// Each property's name and verdict.
    pub properties: Vec<(String, Verdict)>,
    /// What went wrong. Violations of safety come first, and among them the one nearest the start.
    pub violations: Vec<Violation>,
    /// A shortest way to each reachable property, with its name.
    pub witnesses: Vec<(String, Trace)>,
    /// A cycle in which no time passes. It is no violation, but nothing after it is ever reached.
    pub zeno: Option<Trace>,
    /// The states found.
    pub states: u64,
    /// The steps taken, counting one for entering each initial state.
    pub transitions: u64,
    /// The limit that was reached, if any.
    pub limit: Option<Limit>,
    /// If a limit was reached, the likeliest causes first.
    pub growing: Vec<Growth>,
}

/// That of no search at all, whose verdict is [`Verdict::Incomplete`].
impl Default for Outcome {
    fn default() -> Self {
        Self::undecided([])
    }
}

impl Outcome {
    /// That of a system with no parts, to [`absorb`](Self::absorb) others into.
    #[doc(hidden)]
    pub fn empty() -> Self {
        Self { verdict: Verdict::Satisfied, ..Self::undecided([]) }
    }

    /// That of a search of those properties which has not begun.
    #[doc(hidden)]
    pub fn undecided(properties: impl IntoIterator<Item = String>) -> Self {
        let properties = properties.into_iter().map(|name| (name, Verdict::Incomplete)).collect();
        Self {
            verdict: Verdict::Incomplete,
            properties,
            violations: Vec::new(),
            witnesses: Vec::new(),
            zeno: None,
            states: 0,
            transitions: 0,
            limit: None,
            growing: Vec::new(),
        }
    }

    /// Adds the outcome of a search of another part of the same system, without its witnesses
    /// and its Zeno cycle.
    #[doc(hidden)]
    pub fn absorb(&mut self, part: Self) {
        if self.verdict != Verdict::Violated && part.verdict != Verdict::Satisfied {
            self.verdict = part.verdict;
        }
        self.properties.extend(part.properties);
        self.violations.extend(part.violations);
        self.growing.extend(part.growing);
        self.states += part.states;
        self.transitions += part.transitions;
        self.limit = self.limit.or(part.limit);
    }
}
