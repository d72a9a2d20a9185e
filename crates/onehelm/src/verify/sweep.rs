//! `onehelm sweep`

use super::model::{self, Files};
use super::words::{self, number};
use super::{SweepArgs, exit_code};
use crate::Result;
use crate::output::{complain, say};
use onehelm_check::{Limit, Verdict, check};
use onehelm_report::inert;
use serde_json::json;
use std::process::ExitCode;
use std::time::Instant;

pub(crate) fn run(args: &SweepArgs) -> Result<ExitCode> {
    let (name, values) = &args.vary;
    let (files, options) =
        (Files::read(&args.model)?, model::options(&args.model, Some(&args.search))?);
    let load = |value: i64| files.load_with(Some(format!("{name}={value}")));
    // A value that does not fit is bad input, and should not turn up after a long wait.
    load(*values.start()).and(load(*values.end()))?.1.iter().for_each(complain);

    let width = name.len().max(6);
    if !args.model.json {
        say(format_args!("{name:>width$}  {:10}  {:>13}", "verdict", "states"));
    }
    let (mut verdicts, mut results) = (Vec::new(), Vec::new());
    for value in values.clone() {
        let started = Instant::now();
        let outcome = check(&load(value)?.0, &options);
        model::clear_progress(&options);
        if !args.model.json {
            let why = outcome
                .violations
                .first()
                .map(|violation| words::fault(&violation.fault))
                .or(outcome.limit.map(words::limit));
            let row = format!(
                "{value:>width$}  {:10}  {:>13}  {}",
                outcome.verdict.to_string(),
                number(outcome.states),
                why.unwrap_or_default()
            );
            say(inert(row.trim_end()));
        }
        let mut result = words::outcome_json(&outcome, started.elapsed().as_secs_f64());
        result["value"] = value.into();
        results.push(result);
        verdicts.push((value, outcome.verdict));
        if outcome.limit == Some(Limit::Interrupt) {
            break;
        }
    }

    let first_safe = verdicts.iter().position(|(_, verdict)| *verdict == Verdict::Satisfied);
    if args.model.json {
        say(
            json!({"name": name, "results": results, "first_safe": first_safe.map(|first| verdicts[first].0)}),
        );
    } else {
        say(format_args!("\n{}", conclusion(name, &verdicts, first_safe)));
    }
    // Violations are what a sweep is for, so they are no failure.
    let is_complete = verdicts.iter().all(|(_, verdict)| *verdict != Verdict::Incomplete);
    Ok(exit_code(if is_complete { Verdict::Satisfied } else { Verdict::Incomplete }))
}

fn conclusion(name: &str, verdicts: &[(i64, Verdict)], first_safe: Option<usize>) -> String {
    let Some(first) = first_safe else {
        return format!("No value of {name} here is known to be safe.");
    };
    let any = |among: &[(i64, Verdict)], wanted| {
        among.iter().find(|(_, verdict)| *verdict == wanted).map(|(value, _)| *value)
    };
    let doubt = any(&verdicts[..first], Verdict::Incomplete)
        .map(|value| format!(" Whether {value} is safe is not known."));
    let relapse = any(&verdicts[first..], Verdict::Violated)
        .map(|value| format!(" But {value} is not safe."));
    format!(
        "The first safe value of {name} is {}.{}{}",
        verdicts[first].0,
        doubt.unwrap_or_default(),
        relapse.unwrap_or_default()
    )
}
