//! `onehelm sim` for a pair, and what it shares with that for replicas.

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
use serde_json::Value;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub(super) fn run(
    args: &SimArgs,
    Pair { ref system, scenario, controller }: Pair,
    part: Part,
    seeds: Range<u64>,
) -> Result<Results> {
    let scenario = scenario.unwrap_or(Scenario { open_ended: true, ..Scenario::default() });
    let limits = Limits::start(args)?;
    let duration = args.duration.unwrap_or_else(|| Trial::usual_duration(system, &scenario));
    let trial = Trial {
        system,
        controller,
        scenario: &scenario,
        duration,
        is_called_off: &|| limits.reached().is_some(),
    };

    let run = |seed| trial.run(seed, &mut |_, _: Happening| {});
    let (tally, failure) = in_parallel(args, &limits, seeds.clone(), run, Tally::merge)?;
    let limit = limits.reached().map(|limit| limit.to_string());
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

/// What can cut runs short.
pub(super) struct Limits {
    interrupted: Arc<AtomicBool>,
    started: Instant,
    timeout: Option<Duration>,
}

impl Limits {
    pub(super) fn start(args: &SimArgs) -> Result<Self> {
        Ok(Self {
            interrupted: signals::interruption()?,
            started: Instant::now(),
            timeout: args.model.timeout,
        })
    }

    pub(super) fn reached(&self) -> Option<Limit> {
        let is_overdue = self.timeout.is_some_and(|timeout| self.started.elapsed() > timeout);
        self.interrupted
            .load(Relaxed)
            .then_some(Limit::Interrupt)
            .or(is_overdue.then_some(Limit::Time))
    }
}

/// The tally of all runs, and the failure with the lowest seed.
pub(super) fn in_parallel<T: Default + Send, F: Send>(
    args: &SimArgs,
    limits: &Limits,
    seeds: Range<u64>,
    run: impl Fn(u64) -> (T, Option<F>) + Sync,
    merge: fn(T, &T) -> T,
) -> Result<(T, Option<F>)> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.map_or(0, |threads| threads.get().min(128)))
        .build();
    let pool = pool.map_err(|error| Diagnostic::error(format!("cannot start threads: {error}")))?;
    let run = |seed| limits.reached().is_none().then(|| run(seed));
    let join = |(some, first): (T, Option<F>), (more, later): (T, Option<F>)| {
        (merge(some, &more), first.or(later))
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
    write_lines(path, |write| {
        let mut log = EventLog::new(trial.system, Span::ZERO, write);
        let (tally, _) = trial.run(seed, &mut log);
        log.finish(trial.end_of(&tally));
    })
}

pub(super) fn write_lines(path: &Path, produce: impl FnOnce(&mut dyn FnMut(Value))) -> Result<()> {
    let (mut output, mut outcome) = (create(path)?, Ok(()));
    produce(&mut |line| {
        if outcome.is_ok() {
            outcome = writeln!(output, "{line}");
        }
    });
    match outcome.and_then(|()| output.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(cannot_write(path, &error))
        }
        _ => Ok(()),
    }
}
