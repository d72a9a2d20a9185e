//! Counts by name.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// What runs add up to.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Tally(BTreeMap<String, u64>);

impl Tally {
    /// A count. Every kind of system has `runs`, `failures`, `simulated_us` and `faults`.
    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    /// Whether that is counted at all.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(crate) fn add(&mut self, name: &str, count: u64) {
        match self.0.get_mut(name) {
            Some(sum) => *sum = sum.saturating_add(count),
            None => _ = self.0.insert(name.into(), count),
        }
    }

    /// Both together.
    #[must_use]
    pub fn merge(mut self, other: &Self) -> Self {
        other.0.iter().for_each(|(name, count)| self.add(name, *count));
        self
    }
}
