//! `onehelm timing`

mod bus;
mod replicas;
mod tasks;
mod units;

use crate::cli::SystemArgs;
use crate::output::{complain, say};
use crate::units::{parse_share, parse_span, roughly};
use crate::verify::refuse_unless;
use crate::{Result, VIOLATED};
use clap::Args;
use onehelm_core::Span;
use onehelm_system::{AnySystem, Bus, Quasi, System};
use onehelm_world::pair::Timing;
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

/// The shortest heartbeat that a file may have, and the steps in which others are proposed.
const GRAIN: Span = Span::from_nanos(100_000);
const LONGEST_HEARTBEAT: Span = Span::from_millis(60_000);

#[derive(Args)]
pub(crate) struct TimingArgs {
    #[command(flatten)]
    system: SystemArgs,
    /// List the settings with which a takeover needs no longer than this, as in `50ms`
    #[arg(long, value_name = "TIME", value_parser = parse_span)]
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

/// Settings that meet a wanted takeover time.
struct Proposal {
    heartbeat: Span,
    max_missed: u8,
    timing: Timing,
}

fn of_quasi(args: &TimingArgs, system: &Quasi) -> Result<ExitCode> {
    refuse_unless(args.takeover.is_none(), "--takeover", "a pair")?;
    refuse_unless(args.measured.is_none(), "--measured", "replicas")?;
    system.site.warnings.iter().for_each(complain);
    match (&system.processor, args.json) {
        (Some(processor), true) => say(tasks::as_json(processor)),
        (Some(processor), false) => tasks::tell(processor),
        (None, true) => say(units::as_json(system)),
        (None, false) => units::tell(system),
    }
    Ok(if system.processor.iter().all(tasks::is_sound) {
        ExitCode::SUCCESS
    } else {
        ExitCode::from(VIOLATED)
    })
}

fn of_bus(args: &TimingArgs, system: &Bus) -> Result<ExitCode> {
    refuse_unless(args.takeover.is_none(), "--takeover", "a pair")?;
    refuse_unless(args.measured.is_none(), "--measured", "replicas")?;
    system.site.warnings.iter().for_each(complain);
    let risk = args.risk.unwrap_or(1e-6);
    let needs = bus::needs(args.loss, risk);
    if args.json {
        say(bus::as_json(system, &needs, risk))
    } else {
        bus::tell(system, &needs, risk)
    }
    Ok(if args.loss.is_none() || needs[0].is_met(system) {
        ExitCode::SUCCESS
    } else {
        ExitCode::from(VIOLATED)
    })
}

pub(crate) fn run(args: &TimingArgs) -> Result<ExitCode> {
    let any = args.system.load()?;
    refuse_unless(
        any.roster().as_bus().is_some() || args.loss.or(args.risk).is_none(),
        "--loss` or `--risk",
        "a bus",
    )?;
    let system = match any {
        AnySystem::Bus(system) => return of_bus(args, &system),
        AnySystem::Pair(system) => system,
        AnySystem::Replicas(system) => {
            refuse_unless(args.takeover.is_none(), "--takeover", "a pair")?;
            replicas::run(system, &args.system, args.measured.as_deref(), args.json)?;
            return Ok(ExitCode::SUCCESS);
        }
        AnySystem::Quasi(system) => return of_quasi(args, &system),
    };
    refuse_unless(args.measured.is_none(), "--measured", "replicas")?;
    system.site.warnings.iter().for_each(complain);
    let (timing, wanted) = (Timing::of(&system), args.takeover.or(system.assumptions.takeover));
    let proposals = wanted.map(|wanted| propose(&system, wanted));
    if args.json {
        say(as_json(&system, timing, proposals.as_deref()));
    } else {
        tell(&system, timing);
        wanted
            .zip(proposals.as_deref())
            .into_iter()
            .for_each(|(wanted, proposals)| tell_proposals(wanted, proposals));
    }
    Ok(if proposals.is_some_and(|proposals| proposals.is_empty()) {
        ExitCode::from(VIOLATED)
    } else {
        ExitCode::SUCCESS
    })
}

fn propose(system: &System, wanted: Span) -> Vec<Proposal> {
    let with = |max_missed| {
        let heartbeat =
            Timing::heartbeat_for(system, max_missed, wanted, GRAIN)?.min(LONGEST_HEARTBEAT);
        let mut system = system.clone();
        (system.pair.heartbeat, system.pair.max_missed, system.pair.ping_timeout) =
            (heartbeat, max_missed, heartbeat / 2);
        Some(Proposal { heartbeat, max_missed, timing: Timing::of(&system) })
    };
    (1..=5).filter_map(with).collect()
}

fn tell(system: &System, timing: Timing) {
    let config = &system.pair;
    let row = |name: &str, time: Span, meaning: &str| {
        say(format_args!("{name:11} {:>9}  {meaning}", roughly(time).to_string()))
    };
    say(format_args!(
        "{} arbitration, a heartbeat of {}, {} missed at most, {} from node to node, {} ppm of drift\n",
        config.arbitration, config.heartbeat, config.max_missed, config.transit, config.drift_ppm
    ));
    row(
        "authority",
        config.authority(),
        "how long an answered round lets the primary drive outputs",
    );
    row(
        "takeover",
        timing.takeover,
        "at worst, from the primary's death until the backup is primary",
    );
    row(
        "recovery",
        timing.recovery,
        "at worst, from a start or a healing until there is a primary with a backup",
    );
    match timing.spacing {
        Some(spacing) => {
            let rows = [
                (
                    "spacing",
                    spacing.any,
                    "switches must fail further apart than this, or there can be two primaries",
                ),
                (
                    "",
                    spacing.aligned,
                    "the same with aligned clocks and fixed delays, as the papers assume",
                ),
            ];
            for (name, time, meaning) in rows {
                let time = time.map_or("for ever".into(), |time| roughly(time).to_string());
                say(format_args!("{name:11} {time:>9}  {meaning}"));
            }
        }
        None => row("spacing", Span::ZERO, "failures at the same instant give no second primary"),
    }
    row(
        "adaptation",
        timing.adaptation,
        "faults further apart than this are each withstood like a first",
    );
    say(format_args!(
        "{:11} {:>9}  every hop must take less than this, or one fault can leave no primary",
        "latency",
        timing.hop_limit.to_string()
    ));
}

fn tell_proposals(wanted: Span, proposals: &[Proposal]) {
    if proposals.is_empty() {
        return say(format_args!(
            "\nNo settings give a takeover within {wanted} on this network: its hops take too long."
        ));
    }
    say(format_args!(
        "\nFor a takeover within {wanted}:\n\n  heartbeat  max_missed   takeover  hops under"
    ));
    for Proposal { heartbeat, max_missed, timing } in proposals {
        let [heartbeat, takeover, hop_limit] =
            [*heartbeat, roughly(timing.takeover), timing.hop_limit].map(|time| time.to_string());
        say(format_args!("{heartbeat:>11}{max_missed:>12}{takeover:>11}{hop_limit:>12}"));
    }
}

fn as_json(system: &System, timing: Timing, proposals: Option<&[Proposal]>) -> serde_json::Value {
    let proposal = |Proposal { heartbeat, max_missed, timing }: &Proposal| {
        json!({
            "heartbeat_ms": heartbeat.millis(),
            "max_missed": max_missed,
            "takeover_ms": timing.takeover.millis(),
            "hop_limit_ms": timing.hop_limit.millis(),
        })
    };
    json!({
        "authority_ms": system.pair.authority().millis(),
        "lease_ms": system.pair.lease().millis(),
        "takeover_ms": timing.takeover.millis(),
        "recovery_ms": timing.recovery.millis(),
        "spacing_ms": timing.spacing.map_or(Some(0.0), |spacing| spacing.any.map(Span::millis)),
        "aligned_spacing_ms": timing.spacing.map_or(Some(0.0), |spacing| spacing.aligned.map(Span::millis)),
        "adaptation_ms": timing.adaptation.millis(),
        "hop_limit_ms": timing.hop_limit.millis(),
        "settings": proposals.map(|proposals| proposals.iter().map(proposal).collect::<Vec<_>>()),
    })
}
