//! What can cut seeded runs short.

use super::SimArgs;
use crate::{Result, signals};
use onehelm_check::Limit;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub(super) struct Limits {
    interrupted: Arc<AtomicBool>,
    started: Instant,
    timeout: Option<Duration>,
}

impl Limits {
    pub(super) fn start(args: &SimArgs) -> Result<Self> {
        Ok(Self {
            interrupted: signals::interruption()?,
            started: Instant::now(),
            timeout: args.model.timeout,
        })
    }

    pub(super) fn reached(&self) -> Option<Limit> {
        let is_overdue = self.timeout.is_some_and(|timeout| self.started.elapsed() > timeout);
        self.interrupted
            .load(Relaxed)
            .then_some(Limit::Interrupt)
            .or(is_overdue.then_some(Limit::Time))
    }
}
