//! The `[faults]` table: what a system is meant to withstand.

use crate::document::{Item, Result};
use onehelm_core::Span;

/// The faults that a system is meant to withstand. A running participant takes no notice of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Faults {
    /// How many in one run.
    pub max: u32,
    /// Of which kinds.
    pub kinds: Vec<FaultKind>,
    /// How far apart at least.
    pub min_interval: Span,
}

/// A kind of fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// A switch stops.
    Switch,
    /// A link stops.
    Link,
    /// A participant stops for good.
    Crash,
    /// A participant starts afresh.
    Restart,
    /// A participant stalls, then goes on.
    Pause,
    /// One network loses any of its messages, for any length of time.
    Loss,
}

const KINDS: [(&str, FaultKind); 6] = [
    ("switch", FaultKind::Switch),
    ("link", FaultKind::Link),
    ("crash", FaultKind::Crash),
    ("restart", FaultKind::Restart),
    ("pause", FaultKind::Pause),
    ("loss", FaultKind::Loss),
];

pub(crate) fn read(item: &Item) -> Result<Faults> {
    let table = item.table(&["max", "kinds", "min_interval"])?;
    let kinds = |item: &Item| item.list()?.iter().map(|kind| kind.choice(&KINDS)).collect();
    let intervals = Span::ZERO..=Span::from_millis(3_600_000);
    Ok(Faults {
        max: table.or("max", 2, |item| item.integer(0..=1_000_000))?,
        kinds: table.or("kinds", KINDS.map(|(_, kind)| kind).into(), kinds)?,
        min_interval: table.or("min_interval", Span::ZERO, |item| item.span(intervals.clone()))?,
    })
}
