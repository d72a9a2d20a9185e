//! `onehelm check`, `sim` and `sweep`

mod arguments;
pub(crate) mod check;
mod model;
pub(crate) mod sim;
pub(crate) mod sweep;
mod words;

pub(crate) use arguments::{CheckArgs, SimArgs, SweepArgs};

use crate::{INCOMPLETE, Result, VIOLATED};
use onehelm_check::Verdict;
use onehelm_source::Diagnostic;
use std::path::Path;
use std::process::ExitCode;

fn exit_code(verdict: Verdict) -> ExitCode {
    match verdict {
        Verdict::Satisfied => ExitCode::SUCCESS,
        Verdict::Violated => ExitCode::from(VIOLATED),
        Verdict::Incomplete => ExitCode::from(INCOMPLETE),
    }
}

fn write(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text)
        .map_err(|error| Diagnostic::error(format!("cannot write {}: {error}", path.display())))
}
