//! `onehelm lab`

mod flat;
pub(crate) mod stage;
mod typed;

use crate::cli::SystemArgs;
use crate::drawing::DrawingArgs;
use crate::output::{cannot_write, complain, create, say};
use crate::units::parse_span;
use crate::{INCOMPLETE, Result, VIOLATED};
use clap::Args;
use onehelm_controller::Blueprint;
use onehelm_core::Span;
use onehelm_lab::{Record, Tenure, Timeline, monotonic_ns};
use onehelm_source::Diagnostic;
use onehelm_system::{AnySystem, Change, Roster, Scenario};
use onehelm_world::Timing;
use serde_json::json;
use stage::{Cast, Halt, Played, Stage};
use std::io::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// For the processes that the lab starts itself.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Args)]
pub(crate) struct LabArgs {
    #[command(flatten)]
    pub system: SystemArgs,
    /// Faults at given times. Without it, they are typed
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// Participants for the lab to run as real processes, or `all`
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    spawn: Vec<String>,
    /// Participants to wait for, which you start with `run --lab`
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    attach: Vec<String>,
    /// Where real processes attach. Give an address of this host to let those of others in
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:7460")]
    listen: SocketAddr,
    /// End this long after the system has settled [default: when the scenario or the typing is over]
    #[arg(long, value_name = "TIME", value_parser = parse_span)]
    pub duration: Option<Span>,
    /// For the delays and the simulated clocks
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write the event log of all but the participants that you started; `-` is standard output
    #[arg(long, value_name = "PATH")]
    events: Option<PathBuf>,
    #[command(flatten)]
    pub drawing: DrawingArgs,
    /// Print only the results, as JSON
    #[arg(long)]
    json: bool,
}

/// Where the event log goes.
pub(crate) type EventLog = Option<Box<dyn Write>>;

impl LabArgs {
    /// The log has standard output to itself.
    fn is_quiet(&self) -> bool {
        self.events.as_deref() == Some(Path::new("-"))
    }

    pub(crate) fn cast(&self, controller: Option<Blueprint>) -> Cast<'_> {
        Cast {
            spawned: &self.spawn,
            awaited: &self.attach,
            listen: self.listen,
            seed: self.seed,
            controller,
            options: &[],
            keeps_account: self.drawing.is_wanted(),
            is_narrated: !self.json && !self.is_quiet(),
        }
    }

    pub(crate) fn scenario(&self, system: &dyn Roster) -> Result<Option<Scenario>> {
        let scenario =
            self.scenario.as_ref().map(|path| Scenario::load(path, system)).transpose()?;
        if scenario.as_ref().is_some_and(|scenario| scenario.open_ended) {
            return Err(Diagnostic::error("the lab draws no faults of its own")
                .fix("take `anything` out of the scenario"));
        }
        Ok(scenario)
    }

    pub(crate) fn event_log(&self) -> Result<EventLog> {
        self.events.as_deref().map(create).transpose()
    }

    pub(crate) fn invite(&self, address: SocketAddr) {
        let _ = writeln!(
            std::io::stderr(),
            "Real processes attach with `onehelm run FILE NAME --lab {address}`."
        );
    }

    pub(crate) fn conclude(&self, json: serde_json::Value, summary: &str) {
        match (self.is_quiet(), self.json) {
            (true, _) => {}
            (_, true) => say(json),
            (_, false) => say(format_args!("\n{summary}")),
        }
    }

    pub(crate) fn write_events(&self, log: EventLog, records: &[Record]) -> Result<()> {
        let Some((path, mut output)) = self.events.as_ref().zip(log) else { return Ok(()) };
        let written = records.iter().try_for_each(|record| writeln!(output, "{}", json!(record)));
        written.and_then(|()| output.flush()).map_err(|error| cannot_write(path, &error))
    }

    pub(crate) fn title(&self) -> String {
        format!("{}: a run in the lab", self.system.file.file_name().unwrap_or_default().display())
    }

    pub(crate) fn exit_code(&self, is_violated: bool, played: Played<()>) -> Result<ExitCode> {
        match played {
            _ if is_violated => Ok(ExitCode::from(VIOLATED)),
            Err(Halt::Interrupted) if self.scenario.is_some() => Ok(ExitCode::from(INCOMPLETE)),
            Ok(()) | Err(Halt::Interrupted) => Ok(ExitCode::SUCCESS),
            Err(Halt::Broken(error)) => Err(error),
        }
    }
}

pub(crate) fn run(args: &LabArgs, controller: Option<Blueprint>) -> Result<ExitCode> {
    let system = args.system.load()?;
    system.roster().site().warnings.iter().for_each(complain);
    let controller = Blueprint::choose(controller, &system)?;
    let AnySystem::Pair(system) = system else {
        return flat::run(args, controller);
    };
    let (scenario, cast) = (args.scenario(&*system)?, args.cast(controller));
    let mut stage =
        Stage::new(&args.system.file, &args.system.overrides, stage::scratch_dir()?, &cast)?;
    let events = args.event_log()?;
    args.invite(stage.lab.address());

    let played = match &scenario {
        Some(scenario) => play(&mut stage, scenario, args.duration),
        None => settle(&mut stage).and_then(|()| typed::obey(&mut stage, args.duration)),
    };
    let unseen: Vec<_> = system
        .ids()
        .take(2)
        .filter(|&who| stage.lab.is_foreign(who))
        .map(|who| system.name(who))
        .collect();
    let (closed_ns, (records, mut timeline, account)) = (monotonic_ns(), stage.close());
    let overlap = timeline.overlap(monotonic_ns());
    // A primary hands over as the lab ends it, which is no part of the run.
    timeline.0.retain(|tenure| tenure.from_ns < closed_ns);
    let summary = summary(overlap, &unseen);
    args.conclude(as_json(&timeline, overlap, &unseen), &summary);
    args.write_events(events, &records)?;
    account.iter().try_for_each(|account| {
        args.drawing.draw_account(&args.title(), std::slice::from_ref(&summary), account)
    })?;
    args.exit_code(!overlap.is_zero(), played)
}

/// Starts everything, and returns at a scenario's time zero.
fn settle(stage: &mut Stage) -> Played<()> {
    stage.start_all()?;
    let have_attached =
        |stage: &Stage, all: &[_]| all.iter().all(|&who| stage.lab.is_attached(who)).then_some(());
    stage.watch_for(Duration::MAX, |stage| have_attached(stage, &stage.awaited))?;
    if stage.watch_for(PATIENCE, |stage| have_attached(stage, &stage.spawned))?.is_none() {
        let cause =
            format!("a process that the lab started has not attached in {} s", PATIENCE.as_secs());
        return Err(Diagnostic::error(cause).fix("start it with `onehelm run` to see why").into());
    }
    let settling = Timing::of(&stage.system).settling;
    stage.watch_until(Instant::now() + Duration::from(settling))?;
    // A busy host takes longer than the file says.
    let is_in_sight = stage.system.ids().take(2).all(|who| !stage.lab.is_foreign(who));
    stage.watch_for(if is_in_sight { PATIENCE } else { Duration::ZERO }, |stage| {
        let mut roles = typed::roles(stage).map(|(_, role)| role);
        roles.sort();
        (roles == ["backup", "primary"]).then_some(())
    })?;
    Ok(())
}

fn play(stage: &mut Stage, scenario: &Scenario, duration: Option<Span>) -> Played<()> {
    let mut targets = scenario.cues.iter().filter_map(|(_, change)| change.process());
    targets.try_for_each(|who| stage.lab.check_control_of(who))?;
    if !scenario.cold {
        settle(stage)?;
    }
    let zero = Instant::now();
    let duration = duration.unwrap_or(scenario.length() + Timing::of(&stage.system).settling * 2);
    for cues in scenario
        .cues
        .chunk_by(|(at, _), (other, _)| at == other)
        .take_while(|cues| cues[0].0 <= duration)
    {
        stage.watch_until(zero + Duration::from(cues[0].0))?;
        // All are applied before any is printed, so that a slow terminal cannot part them.
        let changes: Vec<Change> = cues.iter().map(|(_, change)| *change).collect();
        stage.lab.apply_all(&changes)?;
        changes.iter().for_each(|change| stage.announce(change.to_text(&stage.system)));
    }
    stage.watch_until(zero + Duration::from(duration))
}

fn summary(overlap: Duration, unseen: &[&str]) -> String {
    let overlap = format!(
        "Overlap of authority, from the nodes' event logs: {} ms",
        overlap.as_nanos().div_ceil(1_000) as f64 / 1e3
    );
    match unseen {
        [] => overlap,
        _ => format!(
            "The lab has no event log of {}, so it cannot tell whether authority overlapped.",
            unseen.join(" or ")
        ),
    }
}

fn as_json(timeline: &Timeline, overlap: Duration, unseen: &[&str]) -> serde_json::Value {
    let tenure = |Tenure { name, term, from_ns, until_ns, .. }: &Tenure| json!({"name": name, "term": term, "from_ns": from_ns, "until_ns": until_ns});
    json!({
        "overlap_ms": unseen.is_empty().then_some(overlap.as_secs_f64() * 1e3),
        "primaries": timeline.0.iter().map(tenure).collect::<Vec<_>>(),
        "unseen": unseen,
    })
}
