//! `onehelm sim` for a system file.

use super::model::Pair;
use super::shard::Part;
use super::sim::{Results, Shrunk, Violation};
use super::{SimArgs, words};
use crate::output::{cannot_write, create, say, write};
use crate::{Result, signals};
use onehelm_check::{Kind, Limit};
use onehelm_core::Span;
use onehelm_lab::EventLog;
use onehelm_report::story;
use onehelm_source::Diagnostic;
use onehelm_system::Scenario;
use onehelm_world::{Account, Chronicle, Failure, Happening, Tally, Trial};
use rayon::prelude::*;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

pub(super) fn run(
    args: &SimArgs,
    Pair { ref system, scenario, controller }: Pair,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    let scenario = scenario.unwrap_or(Scenario { open_ended: true, ..Scenario::default() });
    let (interrupted, started) = (signals::interruption()?, Instant::now());
    let limit = || match args.model.timeout {
        _ if interrupted.load(Relaxed) => Some(Limit::Interrupt),
        timeout => timeout.filter(|timeout| started.elapsed() > *timeout).map(|_| Limit::Time),
    };
    let duration = args.duration.unwrap_or_else(|| Trial::usual_duration(system, &scenario));
    let trial = Trial {
        system,
        controller,
        scenario: &scenario,
        duration,
        is_called_off: &|| limit().is_some(),
    };

    let (tally, failure) = run_all(args, trial, seeds.clone())?;
    let limit = limit().map(|limit| limit.to_string());
    let (seed, shrunk) = (
        failure.map_or(seeds.start, |failure| failure.seed),
        failure.and_then(|failure| trial.shrink(failure)),
    );
    let results = Results {
        violation: failure.map(violation),
        runs: tally.runs,
        limit,
        tally: Some(tally),
        shrunk: shrunk.as_ref().map(|(scenario, failure)| Shrunk {
            scenario: scenario.to_text(system),
            seed: failure.seed,
        }),
        ..Results::new(part, seed)
    };

    // The log has standard output to itself.
    let is_quiet = args.events.as_deref() == Some(Path::new("-"));
    if args.model.json && !is_quiet {
        say(results.as_json());
    } else if !is_quiet {
        let told = match &shrunk {
            Some((scenario, failure)) => Some((
                Trial { scenario, duration: failure.at + system.pair.lease(), ..trial },
                failure.seed,
            )),
            None => (results.runs == 1 && !scenario.open_ended).then_some((trial, seed)),
        };
        told.into_iter().for_each(|(trial, seed)| {
            say(format_args!("{}\n", story(&account(trial, seed).headlines)))
        });
        tell(&results);
    }
    if let Some((path, shrunk)) = args.save_scenario.as_ref().zip(results.shrunk.as_ref()) {
        write(
            path,
            &format!("# It fails in `sim` with `--seed {}`.\n{}", shrunk.seed, shrunk.scenario),
        )?;
    }
    args.events.iter().try_for_each(|path| write_events(trial, seed, path))?;
    if args.drawing.is_wanted() {
        let title = format!(
            "{}: the run of seed {seed}",
            args.model.file.file_name().unwrap_or_default().display()
        );
        args.drawing.draw_account(&title, &results.in_words(), &account(trial, seed))?;
    }
    Ok(results)
}

pub(super) fn tell(results: &Results) {
    if let Some(Shrunk { scenario, seed }) = &results.shrunk {
        say(format_args!(
            "{}\nShrunk like that, it fails with `--seed {seed}`.\n",
            words::scenario(scenario)
        ));
    }
    results.in_words().iter().for_each(say);
}

/// The tally of all runs, and the failure with the lowest seed.
fn run_all(args: &SimArgs, trial: Trial, seeds: Range<u64>) -> Result<(Tally, Option<Failure>)> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.map_or(0, |threads| threads.get().min(128)))
        .build();
    let pool = pool.map_err(|error| Diagnostic::error(format!("cannot start threads: {error}")))?;
    let run = |seed| (!(trial.is_called_off)()).then(|| trial.run(seed, &mut |_, _: Happening| {}));
    let join = |(some, first): (Tally, Option<Failure>),
                (more, later): (Tally, Option<Failure>)| {
        (some.merge(&more), first.or(later))
    };
    Ok(pool.install(|| seeds.into_par_iter().map(run).while_some().reduce(Default::default, join)))
}

fn violation(failure: Failure) -> Violation {
    let detail = format!("{} at {}", failure.breach.in_words(), failure.at);
    Violation { kind: Kind::Assertion.to_string(), name: format!("{:?}", failure.breach), detail }
}

fn account(trial: Trial, seed: u64) -> Account {
    let mut chronicle = Chronicle::new(trial.system, trial.zero());
    let (tally, _) = trial.run(seed, &mut chronicle);
    chronicle.finish(trial.end_of(&tally))
}

fn write_events(trial: Trial, seed: u64, path: &Path) -> Result<()> {
    let (mut output, mut outcome) = (create(path)?, Ok(()));
    let mut log = EventLog::new(trial.system, Span::ZERO, |line| {
        if outcome.is_ok() {
            outcome = writeln!(output, "{line}");
        }
    });
    let (tally, _) = trial.run(seed, &mut log);
    log.finish(trial.end_of(&tally));
    match outcome.and_then(|()| output.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(cannot_write(path, &error))
        }
        _ => Ok(()),
    }
}
