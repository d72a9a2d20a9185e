//! `onehelm sim`

use super::model::{self, Files};
use super::words::{self, number};
use super::{SimArgs, exit_code, write};
use crate::Result;
use crate::output::say;
use onehelm_check::{Verdict, walk};
use onehelm_report::{Page, inert, page, story};
use serde_json::json;
use std::process::ExitCode;

pub(crate) fn run(args: &SimArgs) -> Result<ExitCode> {
    let model = Files::read(&args.model)?.load()?;
    let seeds = args.seed..=args.seed.saturating_add(args.runs - 1);
    let walk = walk(&model, seeds, args.steps, &model::options(&args.model, None)?);

    let extent = format!(
        "{} steps in {} {}",
        number(walk.steps),
        number(walk.runs),
        if walk.runs == 1 { "run" } else { "runs" }
    );
    let (verdict, summary) = match (&walk.fault, walk.limit) {
        (Some(fault), _) => (
            Verdict::Violated,
            format!(
                "violated with `--seed {}`, after {extent}: {}",
                walk.seed,
                words::fault(fault)
            ),
        ),
        (None, Some(limit)) => {
            (Verdict::Incomplete, format!("incomplete after {extent}. {}", words::limit(limit)))
        }
        (None, None) => (
            Verdict::Satisfied,
            format!("No violation in {extent}. Only `check` can show that there is none."),
        ),
    };
    if args.model.json {
        // Runs cover only part of a state space, so they never say `satisfied`.
        let verdict = if walk.fault.is_some() { Verdict::Violated } else { Verdict::Incomplete };
        say(json!({
            "verdict": verdict.to_string(),
            "violation": words::fault_json(walk.fault.as_ref()),
            "runs": walk.runs,
            "steps": walk.steps,
            "seed": walk.seed,
            "limit": walk.limit.map(|limit| limit.to_string()),
            "trace": words::trace_json(&walk.trace),
        }));
    } else {
        if walk.limit.is_none() && (args.runs == 1 || walk.fault.is_some()) {
            say(format_args!("{}\n", story(&walk.trace)));
        }
        say(inert(&summary));
    }

    if let Some(path) = &args.report {
        let title = format!(
            "{}: the run of seed {}",
            args.model.file.file_name().unwrap_or_default().display(),
            walk.seed
        );
        write(path, &page(&Page { title: &title, summary: &[summary], trace: Some(&walk.trace) }))?;
    }
    Ok(exit_code(verdict))
}
