//! `onehelm timing`

mod bus;
mod devices;
mod pair;
mod replicas;
mod tasks;
mod units;

use crate::cli::SystemArgs;
use crate::output::{complain, say};
use crate::units::{parse_share, parse_takeover};
use crate::verify::refuse_unless;
use crate::{Result, VIOLATED};
use clap::Args;
use onehelm_core::Span;
use onehelm_system::{AnySystem, Bus, Quasi};
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(Args)]
pub(crate) struct TimingArgs {
    #[command(flatten)]
    system: SystemArgs,
    /// List the settings with which a takeover needs no longer than this, as in `50ms`
    #[arg(long, value_name = "TIME", value_parser = parse_takeover)]
    takeover: Option<Span>,
    /// For replicas: take the delays from a CSV with the columns `sent` and `received`
    #[arg(long, value_name = "FILE.csv")]
    measured: Option<PathBuf>,
    /// For a bus: the share of datagrams that a link loses, as in `5%`. The status is 1 if it has too few trigger copies
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    loss: Option<f64>,
    /// For a bus: the share of cycles that a slave with one link left may miss [default: 1e-6]
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    risk: Option<f64>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &TimingArgs) -> Result<ExitCode> {
    let mut any = args.system.load()?;
    let roster = any.roster();
    refuse_unless(args.takeover.is_none() || roster.as_pair().is_some(), "--takeover", "a pair")?;
    refuse_unless(
        args.measured.is_none() || roster.as_replicas().is_some(),
        "--measured",
        "replicas",
    )?;
    refuse_unless(
        args.loss.or(args.risk).is_none() || roster.as_bus().is_some(),
        "--loss` or `--risk",
        "a bus",
    )?;
    let mut measured = None;
    if let Some((path, system)) = args.measured.as_ref().zip(roster.as_replicas()) {
        let (derived, messages) = replicas::with_measured_delays(system, &args.system, path)?;
        (any, measured) = (derived, Some(messages));
    }
    any.roster().site().warnings.iter().for_each(complain);
    let is_met = match &any {
        AnySystem::Pair(system) => pair::show(system, args.takeover, args.json),
        AnySystem::Replicas(system) => {
            replicas::show(system, measured, args.json);
            true
        }
        AnySystem::Quasi(system) => of_quasi(system, args.json),
        AnySystem::Bus(system) => of_bus(system, args),
    };
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::from(VIOLATED) })
}

fn of_quasi(system: &Quasi, is_json: bool) -> bool {
    match (&system.processor, is_json) {
        (Some(processor), true) => say(tasks::as_json(processor)),
        (Some(processor), false) => tasks::tell(processor),
        (None, true) => say(units::as_json(system)),
        (None, false) => units::tell(system),
    }
    system.processor.iter().all(tasks::is_sound)
}

fn of_bus(system: &Bus, args: &TimingArgs) -> bool {
    let risk = args.risk.unwrap_or(1e-6);
    let needs = bus::needs(args.loss, risk);
    if args.json {
        say(bus::as_json(system, &needs, risk))
    } else {
        bus::tell(system, &needs, risk)
    }
    args.loss.is_none() || needs[0].is_met(system)
}
