//! `onehelm lab` for replicas, for units and for a bus.

use super::stage::{Halt, Played, prepare, scratch_dir};
use super::typed::{self, Typist};
use super::{LabArgs, PATIENCE};
use crate::counts::statistics;
use crate::output::say;
use crate::{Result, signals};
use onehelm_controller::Blueprint;
use onehelm_core::Span;
use onehelm_lab::{FlatLab, monotonic_ns};
use onehelm_report::{Page, inert};
use onehelm_source::Diagnostic;
use onehelm_system::{Change, Roster, Scenario};
use onehelm_world::flat::usual_duration;
use serde_json::json;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const POLL: Span = Span::from_millis(10);

struct Stage<'a> {
    lab: FlatLab<'a>,
    system: &'a dyn Roster,
    interrupted: Arc<AtomicBool>,
    is_narrated: bool,
    opened_ns: u64,
    /// How many records the commentary has dealt with.
    narrated: usize,
}

pub(crate) fn run(args: &LabArgs, controller: Option<Blueprint>) -> Result<ExitCode> {
    let (cast, dir) = (args.cast(controller), scratch_dir()?);
    let (system, setup) = prepare(&args.system.file, &args.system.overrides, dir.path(), &cast)?;
    let (scenario, events) = (args.scenario(system.roster())?, args.event_log()?);
    let is_attended = !setup.awaited.is_empty();
    let mut stage = Stage {
        interrupted: signals::interruption_or_hangup()?,
        lab: FlatLab::open(&system, setup)?,
        system: system.roster(),
        is_narrated: cast.is_narrated,
        opened_ns: monotonic_ns(),
        narrated: 0,
    };
    args.invite(stage.lab.address());
    let patience =
        if is_attended { Duration::MAX } else { PATIENCE + stage.lab.scene.menu().settling.into() };
    let played = match &scenario {
        Some(scenario) if scenario.cold => stage.play(scenario, args.duration),
        Some(scenario) => stage.settle(patience).and_then(|()| stage.play(scenario, args.duration)),
        None => stage.settle(patience).and_then(|()| typed::obey(&mut stage, args.duration)),
    };

    let (tally, breach) = stage.lab.scene.findings();
    let verdict =
        breach.as_ref().map_or("Nothing was seen to go wrong.".into(), |(name, words)| {
            format!("violated: {name}: {words}")
        });
    let summary: Vec<_> = statistics(&tally).into_iter().chain([verdict]).collect();
    args.conclude(
        json!({"violation": breach.as_ref().map(|(name, _)| name), "counts": tally}),
        &summary.join("\n"),
    );
    let mut records = stage.lab.close().records();
    records.sort_by_key(|record| record.mono_ns);
    args.write_events(events, &records)?;
    stage.lab.scene.drawing().into_iter().try_for_each(|drawing| {
        args.drawing.draw(&Page {
            title: &args.title(),
            summary: &summary,
            trace: Some(&drawing.trace),
            map: None,
            timetables: &drawing.timetables,
        })
    })?;
    args.exit_code(breach.is_some(), played)
}

impl Stage<'_> {
    /// Starts everything, and returns at a scenario's time zero.
    fn settle(&mut self, patience: Duration) -> Played<()> {
        let members: Vec<_> =
            self.system.all_ids().filter(|&who| self.system.has_process(who)).collect();
        for &who in &members {
            if !self.lab.is_foreign(who) {
                self.strike(Change::Start(who))?;
            }
        }
        let is_settled = |stage: &Self| {
            members
                .iter()
                .all(|&who| matches!(stage.lab.role(who), "active" | "voter"))
                .then_some(())
        };
        self.watch_for(patience, is_settled)?.ok_or_else(|| {
            Diagnostic::error("the participants have not all become active")
                .fix("start one with `onehelm run` to see why")
                .into()
        })
    }

    fn play(&mut self, scenario: &Scenario, duration: Option<Span>) -> Played<()> {
        let (zero, duration) =
            (Instant::now(), duration.unwrap_or(usual_duration(scenario, self.aftermath())));
        let left = |at: Span| Duration::from(at).saturating_sub(zero.elapsed());
        for &(at, change) in scenario.cues.iter().take_while(|(at, _)| *at <= duration) {
            self.watch_for(left(at), |_| None::<()>)?;
            self.strike(change)?;
            self.announce(&change.to_text(self.system));
        }
        self.watch_for(left(duration), |_| None::<()>).map(drop)
    }

    fn narrate(&mut self) {
        let records = self.lab.log().after(self.narrated);
        self.narrated += records.len();
        for record in records {
            let field = |key: &str| {
                record.rest.get(key).and_then(|value| value.as_str()).unwrap_or_default()
            };
            let text = match (&*record.event, &record.role, &record.reason) {
                (_, Some(role), Some(reason)) => format!("is {role}: {reason}"),
                ("attached", _, Some(from)) => format!("is a real process at {from}"),
                (event, ..) if !field("stream").is_empty() => {
                    format!("{event}: {} {}", field("stream"), field("sender"))
                }
                ("update", ..) if Some(&*record.name) == record.rest["slave"].as_str() => {
                    match field("refusal") {
                        "" => format!("has `{}` admitted", field("update")),
                        why => format!("has `{}` refused: {why}", field("update")),
                    }
                }
                ("guardian", ..) => format!(
                    "drops what {} sends: {}",
                    field("slave"),
                    field("offence").replace('_', " ")
                ),
                ("disagreement", ..) if !field("culprit").is_empty() => {
                    format!("blames {}", field("culprit"))
                }
                _ => continue,
            };
            self.print_at(record.mono_ns, &format!("  {} {}", record.name, inert(&text)));
        }
    }

    fn print_at(&self, mono_ns: u64, text: &str) {
        if self.is_narrated {
            say(format_args!(
                "{:7.3} s  {text}",
                mono_ns.saturating_sub(self.opened_ns) as f64 / 1e9
            ));
        }
    }
}

impl Typist for Stage<'_> {
    const HELP: &'static str =
        "  lose, duplicate or delay TIME, then any of: N%, from A, to B, between A B, on NETWORK
  mend FAULT           heal
  crash, start, pause, resume, acknowledge or lie NAME
  on a bus: promote MASTER, and update SLAVE add, change or remove STREAM KEY=VALUE...
  status               wait TIME            quit";

    fn system(&self) -> &dyn Roster {
        self.system
    }

    fn watch_for<T>(
        &mut self,
        patience: Duration,
        mut probe: impl FnMut(&Self) -> Option<T>,
    ) -> Played<Option<T>> {
        let started = Instant::now();
        loop {
            self.narrate();
            if self.interrupted.load(Ordering::Relaxed) {
                return Err(Halt::Interrupted);
            }
            let (found, left) = (probe(self), patience.saturating_sub(started.elapsed()));
            if found.is_some() || left.is_zero() {
                return Ok(found);
            }
            let span = Span::from_nanos(left.min(POLL.into()).as_nanos() as u64);
            self.lab.serve_for(span);
        }
    }

    fn strike(&mut self, change: Change) -> Result<()> {
        self.lab.apply(change)
    }

    fn announce(&mut self, text: &str) {
        self.narrate();
        self.print_at(monotonic_ns(), text);
    }

    fn roles(&self) -> Vec<(&str, String)> {
        let members = self.system.all_ids().filter(|&who| self.system.has_process(who));
        members.map(|who| (self.system.name(who), self.lab.role(who).into())).collect()
    }

    fn aftermath(&self) -> Span {
        self.lab.scene.menu().calm
    }
}
