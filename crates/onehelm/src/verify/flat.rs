//! `onehelm sim` for replicas, units, tasks and a bus.

use super::SimArgs;
use super::model::{Group, Setting, refuse_unless};
use super::runs::{Limits, in_parallel, write_lines};
use super::shard::Part;
use super::sim::{Results, Violation};
use crate::Result;
use crate::output::say;
use onehelm_check::{Kind, Trace};
use onehelm_core::{Instant, Span};
use onehelm_report::{Page, Timetable, story};
use onehelm_runtime::{bus_event_as_json, replica_event_as_json, unit_event_as_json};
use onehelm_system::{Bus, Change, Quasi, Roster, Scenario};
use onehelm_world::flat::{EPOCH, Failure, Tally, Trial, usual_duration};
use onehelm_world::{bus, quasi, replicas};
use serde_json::{Value, json};
use std::fmt::Debug;
use std::ops::Range;
use std::path::Path;

/// A story of a failure begins this many steps before it.
const STEPS_TOLD: usize = 30;
/// Tasks run for so many periods of the slowest.
const USUAL_PERIODS: u64 = 200;

/// What is wanted of a run besides its counts.
enum Wanted<'a> {
    Nothing,
    Trace(&'a mut Trace, &'a mut Vec<Timetable>),
    Events(&'a mut dyn FnMut(Value)),
}

/// A breach by its name and its meaning.
type Run = (Tally, Option<Failure<(String, &'static str)>>);

fn named<B: Debug + Copy>(
    tally: Tally,
    failure: Option<Failure<B>>,
    words: fn(B) -> &'static str,
) -> Run {
    (
        tally,
        failure.map(|Failure { seed, breach, at }| Failure {
            seed,
            breach: (format!("{breach:?}"), words(breach)),
            at,
        }),
    )
}

/// The event log's clock starts with the simulation.
fn logged(at: Instant) -> Instant {
    Instant::from_nanos((at - EPOCH).nanos())
}

fn change_as_json(system: &dyn Roster, at: Instant, change: Change) -> Value {
    let name = change.process().map_or("", |who| system.name(who));
    json!({"mono_ns": logged(at).nanos(), "name": name, "event": "change", "change": change.to_text(system)})
}

fn or_random(scenario: Option<Scenario>) -> Scenario {
    scenario.unwrap_or(Scenario { open_ended: true, ..Scenario::default() })
}

pub(super) fn of_replicas(
    args: &SimArgs,
    Group { system, scenario, controller }: Group,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    use replicas::{Account, Breach, Happening};
    let (system, scenario) = (&std::sync::Arc::new(system), &or_random(scenario));
    simulate(
        args,
        part,
        seeds,
        usual_duration(scenario, replicas::calm(system)),
        |seed, duration, is_called_off, mut wanted| {
            let trial = Trial { subject: (system, controller), scenario, duration, is_called_off };
            let mut account =
                matches!(wanted, Wanted::Trace(..)).then(|| Account::new(system, trial.zero()));
            let (_, tally, failure) =
                trial.run(seed, &mut |at, happening| match (&mut wanted, happening) {
                    (Wanted::Events(write), Happening::Change(change)) => {
                        write(change_as_json(&**system, at, change))
                    }
                    (Wanted::Events(write), Happening::Event(who, event))
                        if !happening.is_routine() =>
                    {
                        write(replica_event_as_json(system, who, logged(at), event))
                    }
                    _ => account.iter_mut().for_each(|account| account.note(at, happening)),
                });
            if let (Wanted::Trace(trace, _), Some(account)) = (wanted, account) {
                *trace = account.trace;
            }
            named(tally, failure, Breach::in_words)
        },
    )
}

pub(super) fn of_units(
    args: &SimArgs,
    Setting { ref system, scenario, .. }: Setting<Quasi>,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    use quasi::{Account, Breach, Happening, TaskBreach};
    if let Some(processor) = &system.processor {
        refuse_unless(
            scenario.is_none() && args.events.is_none(),
            "--scenario` or `--events",
            "a system with participants",
        )?;
        let slowest = processor.tasks.iter().map(|task| task.period).max().unwrap_or_default();
        return simulate(
            args,
            part,
            seeds,
            slowest * USUAL_PERIODS,
            |seed, duration, is_called_off, wanted| {
                let (tally, failure) = quasi::run_tasks(
                    processor,
                    seed,
                    duration,
                    is_called_off,
                    if let Wanted::Trace(trace, _) = wanted { Some(trace) } else { None },
                );
                named(tally, failure, TaskBreach::in_words)
            },
        );
    }
    let scenario = &or_random(scenario);
    simulate(
        args,
        part,
        seeds,
        usual_duration(scenario, quasi::calm(system)),
        |seed, duration, is_called_off, mut wanted| {
            let trial = Trial { subject: system, scenario, duration, is_called_off };
            let mut account =
                matches!(wanted, Wanted::Trace(..)).then(|| Account::new(system, trial.zero()));
            let (tally, failure) =
                trial.run(seed, &mut |at, happening| match (&mut wanted, happening) {
                    (Wanted::Events(write), Happening::Change(change)) => {
                        write(change_as_json(system, at, change))
                    }
                    (Wanted::Events(write), Happening::Event(who, event)) => {
                        write(unit_event_as_json(system, who, logged(at), event))
                    }
                    _ => account.iter_mut().for_each(|account| account.note(at, happening)),
                });
            if let (Wanted::Trace(trace, _), Some(account)) = (wanted, account) {
                *trace = account.trace;
            }
            named(tally, failure, Breach::in_words)
        },
    )
}

pub(super) fn of_bus(
    args: &SimArgs,
    Setting { ref system, scenario, .. }: Setting<Bus>,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    use bus::{Account, Breach, Happening};
    let scenario = &or_random(scenario);
    simulate(
        args,
        part,
        seeds,
        usual_duration(scenario, bus::calm(system)),
        |seed, duration, is_called_off, mut wanted| {
            let trial = Trial { subject: system, scenario, duration, is_called_off };
            let mut account =
                matches!(wanted, Wanted::Trace(..)).then(|| Account::new(system, trial.zero()));
            let (tally, failure) =
                trial.run(seed, &mut |at, happening| match (&mut wanted, happening) {
                    (Wanted::Events(write), Happening::Change(change)) => {
                        write(change_as_json(system, at, change))
                    }
                    (Wanted::Events(write), Happening::Event(who, event)) => {
                        bus_event_as_json(system, who, logged(at), &event)
                            .into_iter()
                            .for_each(write)
                    }
                    _ => account.iter_mut().for_each(|account| account.note(at, happening)),
                });
            if let (Wanted::Trace(trace, timetables), Some(account)) = (wanted, account) {
                (*timetables, *trace) = (account.timetables(), account.trace);
            }
            named(tally, failure, Breach::in_words)
        },
    )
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
        let (mut trace, mut timetables) = Default::default();
        run(seed, duration, Wanted::Trace(&mut trace, &mut timetables));
        (trace, timetables)
    };
    // The log has standard output to itself.
    let is_quiet = args.events.as_deref() == Some(Path::new("-"));
    if args.model.json && !is_quiet {
        say(results.as_json());
    } else if !is_quiet {
        if let Some(failure) = failure {
            let (mut trace, _): (Trace, _) = account(failure.at);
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
        let (trace, timetables) = account(duration);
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
