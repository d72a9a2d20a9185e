//! Ctrl-C, for commands that have something to finish.

use crate::Result;
use onehelm_source::Diagnostic;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// From here on, a first signal sets the flag and a second one ends the process.
pub(crate) fn interruption() -> Result<Arc<AtomicBool>> {
    catch(&[SIGINT, SIGTERM])
}

/// For a command with something to clean up. A long search must outlive its terminal under `nohup`.
pub(crate) fn interruption_or_hangup() -> Result<Arc<AtomicBool>> {
    catch(&[SIGINT, SIGTERM, SIGHUP])
}

fn catch(signals: &[i32]) -> Result<Arc<AtomicBool>> {
    let interrupted = Arc::<AtomicBool>::default();
    for &signal in signals {
        flag::register_conditional_default(signal, interrupted.clone())
            .and_then(|_| flag::register(signal, interrupted.clone()))
            .map_err(|error| Diagnostic::error(format!("cannot catch Ctrl-C: {error}")))?;
    }
    Ok(interrupted)
}
