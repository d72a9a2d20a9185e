//! How long a server may run before it counts as endless.

use crate::machine::FUEL;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

const REDUCED: u64 = FUEL / 100;

/// The fuel for one step of a server. It drops once a step has been found endless, since many more
/// states may have that step. It always covers the steps that have ended, which a trace takes again.
#[derive(Default)]
pub(super) struct Allowance {
    is_reduced: AtomicBool,
    most_used: AtomicU64,
}

impl Allowance {
    pub(super) fn fuel(&self) -> u64 {
        if self.is_reduced.load(Relaxed) { self.most_used.load(Relaxed).max(REDUCED) } else { FUEL }
    }

    pub(super) fn note_endless(&self) {
        self.is_reduced.store(true, Relaxed);
    }

    pub(super) fn note_ended(&self, used: u64) {
        // Threads seldom write, so they do not fight over the cache line.
        if used > REDUCED {
            self.most_used.fetch_max(used, Relaxed);
        }
    }
}
