//! Ctrl-C, for commands that have something to finish.

use crate::Result;
use onehelm_source::Diagnostic;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// From here on, a first signal sets the flag and a second one ends the process.
pub(crate) fn interruption() -> Result<Arc<AtomicBool>> {
    let interrupted = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, interrupted.clone())
            .and_then(|_| flag::register(signal, interrupted.clone()))
            .map_err(|error| Diagnostic::error(format!("cannot catch Ctrl-C: {error}")))?;
    }
    Ok(interrupted)
}
