//! `onehelm completions` and `onehelm manual`

use crate::Result;
use crate::cli::Cli;
use crate::output::{cannot_write, say};
use clap::CommandFactory;
use clap_complete::Shell;
use std::path::Path;
use std::process::ExitCode;

pub(crate) fn completions(shell: Shell) -> Result<ExitCode> {
    // It would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "onehelm", &mut script);
    say(String::from_utf8_lossy(&script));
    Ok(ExitCode::SUCCESS)
}

pub(crate) fn pages(dir: &Path) -> Result<ExitCode> {
    let written =
        std::fs::create_dir_all(dir).and_then(|()| clap_mangen::generate_to(Cli::command(), dir));
    written.map(|()| ExitCode::SUCCESS).map_err(|error| cannot_write(dir, &error))
}
