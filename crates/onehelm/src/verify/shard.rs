//! One of several parts of a job, for a scheduler to spread.

use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::str::FromStr;

const MOST_SHARDS: u64 = 1_000_000;

/// Shards count from 1. Shard 0 is shard N, so that counting from 0 works too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: u64,
    pub of: u64,
}

impl Default for Shard {
    fn default() -> Self {
        Self { index: 1, of: 1 }
    }
}

impl Shard {
    pub(super) fn is_valid(self) -> bool {
        (1..=self.of).contains(&self.index) && self.of <= MOST_SHARDS
    }

    /// This shard's stretch of `0..count`.
    pub(super) fn stretch(self, count: u64) -> Range<u64> {
        let border =
            |index: u64| (u128::from(count) * u128::from(index) / u128::from(self.of)) as u64;
        border(self.index - 1)..border(self.index)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, of)| Some((index.trim().parse().ok()?, of.trim().parse().ok()?)));
        let shard =
            numbers.map(|(index, of)| Self { index: if index == 0 { of } else { index }, of });
        shard
            .filter(|shard| shard.is_valid())
            .ok_or(format!("write it like `3/8`, of at most {MOST_SHARDS} shards"))
    }
}

/// What tells the results of one job from another's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Part {
    pub command: String,
    pub job: String,
    pub shard: Shard,
}

impl Part {
    pub(super) fn new(command: &str, job: String, shard: Option<Shard>) -> Self {
        Self { command: command.into(), job, shard: shard.unwrap_or_default() }
    }
}
