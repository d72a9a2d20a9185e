//! `onehelm check`, `sim`, `sweep` and `merge`

mod arguments;
pub(crate) mod check;
pub(crate) mod merge;
mod model;
mod proofs;
mod runs;
mod shard;
pub(crate) mod sim;
mod streams;
pub(crate) mod sweep;
mod walks;
mod words;

pub(crate) use arguments::{CheckArgs, MergeArgs, SimArgs, SweepArgs};
pub(crate) use model::refuse_unless;
pub(crate) use words::number;

use crate::{INCOMPLETE, VIOLATED};
use onehelm_check::Verdict;
use std::process::ExitCode;

fn exit_code(verdict: Verdict) -> ExitCode {
    match verdict {
        Verdict::Satisfied => ExitCode::SUCCESS,
        Verdict::Violated => ExitCode::from(VIOLATED),
        Verdict::Incomplete => ExitCode::from(INCOMPLETE),
    }
}
