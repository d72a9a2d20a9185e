//! `onehelm sim` for a file with `[replicas]`.

use super::SimArgs;
use super::model::{Group, refuse_unless};
use super::runs::{Limits, in_parallel, write_lines};
use super::shard::Part;
use super::sim::{Results, Violation};
use crate::Result;
use crate::output::say;
use onehelm_check::Kind;
use onehelm_core::Instant;
use onehelm_core::replica::{Event, Fate};
use onehelm_report::{Page, story};
use onehelm_runtime::replica_event_as_json;
use onehelm_system::{Roster, Scenario};
use onehelm_world::replicas::{Account, Happening, Tally, Trial};
use serde_json::{Value, json};
use std::ops::Range;
use std::path::Path;

/// A story of a failure begins this many steps before it.
const STEPS_TOLD: usize = 30;

pub(super) fn run(
    args: &SimArgs,
    Group { system, scenario, controller }: Group,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    refuse_unless(args.save_scenario.is_none(), "--save-scenario", "a pair")?;
    let (scenario, limits) = (
        scenario.unwrap_or(Scenario { open_ended: true, ..Scenario::default() }),
        Limits::start(args)?,
    );
    let duration = args.duration.unwrap_or_else(|| Trial::usual_duration(&system, &scenario));
    let trial = Trial {
        system: &system.into(),
        controller,
        scenario: &scenario,
        duration,
        is_called_off: &|| limits.reached().is_some(),
    };
    let run = |seed| {
        let (_, tally, failure) = trial.run(seed, &mut |_, _| {});
        (tally, failure)
    };
    let (tally, failure) = in_parallel(args, &limits, seeds.clone(), run, Tally::merge)?;
    let seed = failure.map_or(seeds.start, |failure| failure.seed);
    let results = Results {
        violation: failure.map(|failure| Violation {
            kind: Kind::Assertion.to_string(),
            name: format!("{:?}", failure.breach),
            detail: format!("{} at {}", failure.breach.in_words(), failure.at),
        }),
        runs: tally.get("runs"),
        limit: limits.reached().map(|limit| limit.to_string()),
        counts: Some(tally),
        ..Results::new(part, seed)
    };

    let account = |trial: Trial| {
        let mut account = Account::new(trial.system, trial.zero());
        trial.run(seed, &mut |at, happening| account.note(at, happening));
        account.trace
    };
    // The log has standard output to itself.
    let is_quiet = args.events.as_deref() == Some(Path::new("-"));
    if args.model.json && !is_quiet {
        say(results.as_json());
    } else if !is_quiet {
        if let Some(failure) = failure {
            let mut trace = account(Trial { duration: failure.at, ..trial });
            let earlier = trace.steps.len().saturating_sub(STEPS_TOLD);
            for (variable, value) in trace.steps.drain(..earlier).flat_map(|step| step.changes) {
                trace.initial[variable].1 = value;
            }
            say(format_args!("{}\n", story(&trace)));
        }
        results.in_words().iter().for_each(say);
    }
    args.events.iter().try_for_each(|path| {
        write_lines(path, |write| {
            _ = trial.run(seed, &mut |at, happening| {
                event(trial, at, happening).into_iter().for_each(&mut *write)
            })
        })
    })?;
    if args.drawing.is_wanted() {
        let title = format!(
            "{}: the run of seed {seed}",
            args.model.file.file_name().unwrap_or_default().display()
        );
        args.drawing.draw(&Page {
            title: &title,
            summary: &results.in_words(),
            trace: Some(&account(trial)),
            map: None,
        })?;
    }
    Ok(results)
}

/// The line of the event log, if it has one. Its clock starts with the simulation.
fn event(trial: Trial, at: Instant, happening: Happening) -> Option<Value> {
    let (system, at) = (&**trial.system, Instant::from_nanos((at - Trial::START).nanos()));
    match happening {
        Happening::Event(_, Event::Source(_, fate) | Event::Stream(_, fate))
            if !fate.is_alarm() && fate != Fate::Recovered =>
        {
            None
        }
        Happening::Event(who, event) => Some(replica_event_as_json(system, who, at, event)),
        Happening::Change(change) => {
            let name = change.process().map_or("", |who| system.name(who));
            Some(
                json!({"mono_ns": at.nanos(), "name": name, "event": "change", "change": change.to_text(system)}),
            )
        }
        _ => None,
    }
}
