//! `onehelm sim`, and its results, which shards can add up.

use super::model::{Files, Subject};
use super::shard::Part;
use super::words::number;
use super::{SimArgs, exit_code, flat, refuse_unless, runs, ticks, walks};
use crate::Result;
use onehelm_check::Verdict;
use onehelm_controller::Blueprint;
use onehelm_report::inert;
use onehelm_world::Tally;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::ops::Range;
use std::process::ExitCode;

#[derive(Serialize, Deserialize)]
pub(super) struct Results {
    #[serde(flatten)]
    pub part: Part,
    /// Of the first run that went wrong.
    pub violation: Option<Violation>,
    pub runs: u64,
    /// That run's, or else that of the run that is shown.
    pub seed: u64,
    pub limit: Option<String>,
    /// For a Rebeca model or a Lustre program.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Value>,
    /// For a pair.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tally: Option<Tally>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shrunk: Option<Shrunk>,
    /// For any other system.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counts: Option<onehelm_world::flat::Tally>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Violation {
    pub kind: String,
    pub name: String,
    pub detail: String,
}

/// A small scenario that fails in the same way, with that seed.
#[derive(Serialize, Deserialize)]
pub(super) struct Shrunk {
    pub scenario: String,
    pub seed: u64,
}

pub(crate) fn run(args: &SimArgs, controller: Option<Blueprint>) -> Result<ExitCode> {
    let files = Files::read(&args.model, controller)?;
    let subject = files.load()?;
    refuse_unless(
        args.inputs.is_none() || matches!(subject, Subject::Lustre(_)),
        "--inputs",
        "a Lustre program",
    )?;
    let part = Part::new(
        "sim",
        files.fingerprint((args.seed, args.runs, args.steps, args.duration)),
        args.shard,
    );
    let Range { start, end } = part.shard.stretch(args.runs);
    let seeds = args.seed.saturating_add(start)..args.seed.saturating_add(end);
    let results = match subject {
        Subject::Rebeca(model) => walks::run(args, &model, part, seeds)?,
        Subject::Pair(pair) => runs::run(args, *pair, part, seeds)?,
        Subject::Lustre(program) => ticks::run(args, &program, part, seeds)?,
        Subject::Flat(setting) => flat::run(args, setting, part, seeds)?,
    };
    Ok(results.exit_code())
}

impl Results {
    pub(super) fn new(part: Part, seed: u64) -> Self {
        Self {
            part,
            violation: None,
            runs: 0,
            seed,
            limit: None,
            steps: None,
            trace: None,
            tally: None,
            shrunk: None,
            counts: None,
        }
    }

    pub(super) fn exit_code(&self) -> ExitCode {
        exit_code(match (&self.violation, &self.limit) {
            (Some(_), _) => Verdict::Violated,
            (None, Some(_)) => Verdict::Incomplete,
            (None, None) => Verdict::Satisfied,
        })
    }

    /// `later` is of the next seeds.
    pub(super) fn merge(self, later: Self) -> Self {
        let (runs, limit) =
            (self.runs.saturating_add(later.runs), self.limit.clone().or(later.limit.clone()));
        let steps = self.steps.zip(later.steps).map(|(some, more)| some.saturating_add(more));
        let tally =
            self.tally.clone().zip(later.tally.as_ref()).map(|(some, more)| some.merge(more));
        let counts =
            self.counts.clone().zip(later.counts.as_ref()).map(|(some, more)| some.merge(more));
        let shown = if self.violation.is_none() && (later.violation.is_some() || self.runs == 0) {
            later
        } else {
            self
        };
        Self { runs, limit, steps, tally, counts, ..shown }
    }

    pub(super) fn as_json(&self) -> Value {
        // Runs cover only part of a state space, so they never say `satisfied`.
        let verdict =
            if self.violation.is_some() { Verdict::Violated } else { Verdict::Incomplete };
        let mut json = json!({"verdict": verdict.to_string()});
        json!(self)
            .as_object()
            .into_iter()
            .flatten()
            .for_each(|(key, value)| json[key] = value.clone());
        if let Some(tally) = &self.tally {
            let times = QUANTILES.map(|(name, share)| {
                (name, json!(tally.takeovers_us.quantile(share).map(|time| time.millis())))
            });
            json["availability"] = tally.availability().into();
            json["takeover_ms"] =
                [("count", json!(tally.takeovers_us.count()))].into_iter().chain(times).collect();
        }
        json
    }

    pub(super) fn in_words(&self) -> Vec<String> {
        let runs = format!("{} {}", number(self.runs), if self.runs == 1 { "run" } else { "runs" });
        let extent =
            self.steps.map_or(runs.clone(), |steps| format!("{} steps in {runs}", number(steps)));
        let mut lines = self.tally.as_ref().map(statistics).unwrap_or_default();
        lines.extend(self.counts.iter().flat_map(|counts| {
            [simulated(counts.get("simulated_us"), counts.get("faults"))]
                .into_iter()
                .chain(crate::counts::statistics(counts))
        }));
        lines.push(inert(&match (&self.violation, &self.limit) {
            (Some(Violation { kind, name, detail }), _) => {
                let failures = self
                    .tally
                    .as_ref()
                    .map(|tally| tally.failures)
                    .or(self.counts.as_ref().map(|counts| counts.get("failures")));
                let failures = failures.map_or(format!("after {extent}"), |count| {
                    format!("and in {} of {runs}", number(count))
                });
                format!(
                    "violated with `--seed {}`, {failures}: {}",
                    self.seed,
                    super::words::violation(kind, name, detail)
                )
            }
            (None, Some(limit)) => {
                format!("incomplete after {extent}. {}", super::words::limit(limit))
            }
            (None, None) => {
                format!("No violation in {extent}. Only `check` can show that there is none.")
            }
        }));
        lines
    }
}

const QUANTILES: [(&str, f64); 5] =
    [("min", 0.0), ("median", 0.5), ("p95", 0.95), ("p99", 0.99), ("max", 1.0)];

fn seconds(micros: u64) -> String {
    if micros < 100_000_000 {
        format!("{:.3} s", micros as f64 / 1e6)
    } else {
        format!("{} s", number(micros / 1_000_000))
    }
}

fn simulated(micros: u64, faults: u64) -> String {
    format!("simulated     {}, with {} faults", seconds(micros), number(faults))
}

fn statistics(tally: &Tally) -> Vec<String> {
    let times = QUANTILES.iter().filter_map(|(name, share)| {
        Some(format!("{name} {}", tally.takeovers_us.quantile(*share)?))
    });
    let takeovers: Vec<_> = [number(tally.takeovers_us.count())].into_iter().chain(times).collect();
    let mut lines = vec![
        simulated(tally.simulated_us, tally.faults),
        format!(
            "availability  {:.4} %: {} without a running primary",
            tally.availability() * 100.0,
            seconds(tally.unavailable_us)
        ),
        format!("takeovers     {}", takeovers.join(", ")),
    ];
    lines.extend((tally.cycles > 0).then(|| {
        format!(
            "cycles        {}; {} times a primary went on from stale state",
            number(tally.cycles),
            number(tally.stale_resumptions)
        )
    }));
    lines
}
