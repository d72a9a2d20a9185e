//! The `onehelm` command.

mod cli;
mod demo;
mod drawing;
mod init;
mod lab;
mod operate;
mod output;
mod replay;
mod signals;
mod timing;
mod units;
mod verify;

use clap::Parser;
use cli::{Cli, Command};
use onehelm_runtime::Options;
use onehelm_runtime::control::Request;
use onehelm_source::Diagnostic;
use std::process::ExitCode;

type Result<T> = std::result::Result<T, Diagnostic>;

/// A command was refused, or a property was violated.
const VIOLATED: u8 = 1;
const BAD_INPUT: u8 = 2;
const INCOMPLETE: u8 = 3;

fn main() -> ExitCode {
    dispatch(Cli::parse().command).unwrap_or_else(|error| {
        output::complain(&error);
        ExitCode::from(BAD_INPUT)
    })
}

fn dispatch(command: Command) -> Result<ExitCode> {
    match command {
        Command::Demo { seconds, json } => demo::run(seconds, json),
        Command::Init { dir } => init::run(&dir),
        Command::Run { target, events, lab, record, record_size } => {
            let (system, me) = target.load()?;
            let record = record.map(|path| (path, record_size));
            onehelm_runtime::run(system, me, &Options { events, lab, record }, output::complain)?;
            Ok(ExitCode::SUCCESS)
        }
        Command::Check(args) => verify::check::run(&args),
        Command::Sim(args) => verify::sim::run(&args),
        Command::Sweep(args) => verify::sweep::run(&args),
        Command::Merge(args) => verify::merge::run(&args),
        Command::Timing(args) => timing::run(&args),
        Command::Lab(args) => lab::run(&args),
        Command::Replay(args) => replay::run(&args),
        Command::Status(query) => operate::run(&query, Request::Status),
        Command::Acknowledge(query) => operate::run(&query, Request::Acknowledge),
        Command::Promote { query, force } => operate::run(&query, Request::Promote { force }),
    }
}
