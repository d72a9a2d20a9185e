//! `onehelm sim` for replicas, units, tasks and a bus.

use super::SimArgs;
use super::model::{Setting, refuse_unless};
use super::runs::{Limits, in_parallel, write_lines};
use super::shard::Part;
use super::sim::{Results, Violation};
use crate::Result;
use crate::output::say;
use onehelm_check::Kind;
use onehelm_core::{Instant, Span};
use onehelm_lab::{Named, scene};
use onehelm_report::{Page, story};
use onehelm_system::quasi::Processor;
use onehelm_system::{AnySystem, Scenario};
use onehelm_world::flat::{Drawing, EPOCH, Failure, Tally, Trial, usual_duration};
use onehelm_world::quasi::run_tasks;
use serde_json::Value;
use std::ops::Range;
use std::path::Path;

/// A story of a failure begins this many steps before it.
const STEPS_TOLD: usize = 30;
/// Tasks run for so many periods of the slowest.
const USUAL_PERIODS: u64 = 200;

/// What is wanted of a run besides its counts.
enum Wanted<'a> {
    Nothing,
    Drawing(&'a mut Drawing),
    Events(&'a mut dyn FnMut(Value)),
}

type Run = (Tally, Option<Failure<Named>>);

pub(super) fn run(
    args: &SimArgs,
    Setting { ref system, scenario, controller }: Setting<AnySystem>,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    if let Some(processor) = system.roster().as_quasi().and_then(|units| units.processor.as_ref()) {
        refuse_unless(
            scenario.is_none() && args.events.is_none(),
            "--scenario` or `--events",
            "a system with participants",
        )?;
        return of_tasks(args, processor, part, seeds);
    }
    let scenario = &scenario.unwrap_or(Scenario { open_ended: true, ..Scenario::default() });
    let menu =
        scene(system, controller, 0, EPOCH).expect("a pair has a simulator of its own").menu();
    simulate(
        args,
        part,
        seeds,
        usual_duration(scenario, menu.calm),
        |seed, duration, is_called_off, wanted| {
            let trial = Trial { scenario, duration, is_called_off };
            let (mut scene, mut drawn) =
                (scene(system, controller, seed, EPOCH).expect("it has opened before"), None);
            match wanted {
                Wanted::Nothing => {}
                Wanted::Drawing(drawing) => {
                    scene.draw_from(trial.zero(menu.settling));
                    drawn = Some(drawing);
                }
                // The event log's clock starts with the simulation.
                Wanted::Events(write) => {
                    scene.log_to(|at| Instant::from_nanos((at - EPOCH).nanos()), Box::new(write))
                }
            }
            let run = scene.perform(&trial, seed);
            drawn.zip(scene.drawing()).into_iter().for_each(|(wanted, drawing)| *wanted = drawing);
            run
        },
    )
}

fn of_tasks(
    args: &SimArgs,
    processor: &Processor,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    let slowest = processor.tasks.iter().map(|task| task.period).max().unwrap_or_default();
    simulate(args, part, seeds, slowest * USUAL_PERIODS, |seed, duration, is_called_off, wanted| {
        let trace =
            if let Wanted::Drawing(drawing) = wanted { Some(&mut drawing.trace) } else { None };
        let (tally, failure) = run_tasks(processor, seed, duration, is_called_off, trace);
        (
            tally,
            failure.map(|Failure { seed, breach, at }| Failure {
                seed,
                breach: (format!("{breach:?}"), breach.in_words()),
                at,
            }),
        )
    })
}

/// `run` makes the run of a seed for a time, unless it is called off.
fn simulate(
    args: &SimArgs,
    part: Part,
    seeds: Range<u64>,
    usual: Span,
    run: impl Fn(u64, Span, &(dyn Fn() -> bool + Sync), Wanted) -> Run + Sync,
) -> Result<Results> {
    refuse_unless(args.save_scenario.is_none(), "--save-scenario", "a pair")?;
    let (limits, duration) = (Limits::start(args)?, args.duration.unwrap_or(usual));
    let run = |seed, duration, wanted: Wanted| {
        run(seed, duration, &|| limits.reached().is_some(), wanted)
    };
    let (tally, failure) = in_parallel(
        args,
        &limits,
        seeds.clone(),
        |seed| run(seed, duration, Wanted::Nothing),
        Tally::merge,
    )?;
    let seed = failure.as_ref().map_or(seeds.start, |failure| failure.seed);
    let results = Results {
        violation: failure.as_ref().map(|Failure { breach: (name, words), at, .. }| Violation {
            kind: Kind::Assertion.to_string(),
            name: name.clone(),
            detail: format!("{words} at {at}"),
        }),
        runs: tally.get("runs"),
        limit: limits.reached().map(|limit| limit.to_string()),
        counts: Some(tally),
        ..Results::new(part, seed)
    };

    let account = |duration| {
        let mut drawing = Drawing::default();
        run(seed, duration, Wanted::Drawing(&mut drawing));
        drawing
    };
    // The log has standard output to itself.
    let is_quiet = args.events.as_deref() == Some(Path::new("-"));
    if args.model.json && !is_quiet {
        say(results.as_json());
    } else if !is_quiet {
        if let Some(failure) = failure {
            let mut trace = account(failure.at).trace;
            let earlier = trace.steps.len().saturating_sub(STEPS_TOLD);
            for (variable, value) in trace.steps.drain(..earlier).flat_map(|step| step.changes) {
                trace.initial[variable].1 = value;
            }
            say(format_args!("{}\n", story(&trace)));
        }
        results.in_words().iter().for_each(say);
    }
    args.events.iter().try_for_each(|path| {
        write_lines(path, |write| _ = run(seed, duration, Wanted::Events(write)))
    })?;
    if args.drawing.is_wanted() {
        let title = format!(
            "{}: the run of seed {seed}",
            args.model.file.file_name().unwrap_or_default().display()
        );
        let Drawing { trace, timetables } = account(duration);
        args.drawing.draw(&Page {
            title: &title,
            summary: &results.in_words(),
            trace: Some(&trace),
            map: None,
            timetables: &timetables,
        })?;
    }
    Ok(results)
}
