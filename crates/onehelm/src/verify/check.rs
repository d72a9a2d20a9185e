//! `onehelm check`

use super::model::{self, Files};
use super::words::{self, number};
use super::{CheckArgs, exit_code, write};
use crate::Result;
use crate::output::{complain, say};
use onehelm_check::{Model, Options, Outcome, Verdict, check, diagram};
use onehelm_report::{Page, dot, inert, page, story};
use onehelm_source::Diagnostic;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

const MAX_DOT_STATES: u64 = 5_000;
const ZENO: &str =
    "Time can stand still for ever, in a cycle of steps that take none (a Zeno cycle).";

pub(crate) fn run(args: &CheckArgs) -> Result<ExitCode> {
    let started = Instant::now();
    let model = Files::read(&args.model)?.load()?;
    let options = model::options(&args.model, Some(&args.search))?;
    let outcome = check(&model, &options);
    model::clear_progress(&options);
    let seconds = started.elapsed().as_secs_f64();

    let counts = format!(
        "{} states and {} transitions in {seconds:.2} s ({})",
        number(outcome.states),
        number(outcome.transitions),
        model.dialect()
    );
    let first = outcome.violations.first();
    if args.model.json {
        let mut json = words::outcome_json(&outcome, seconds);
        json["trace"] = first.map(|violation| words::trace_json(&violation.trace)).into();
        say(json);
    } else {
        tell(&outcome, &counts);
    }

    if let Some(path) = &args.report {
        let title = format!(
            "{}: {}",
            args.model.file.file_name().unwrap_or_default().display(),
            outcome.verdict
        );
        let verdicts =
            outcome.properties.iter().map(|(name, verdict)| format!("{name}: {verdict}"));
        let shown = first
            .map(|violation| words::fault(&violation.fault))
            .or(outcome.zeno.as_ref().map(|_| ZENO.into()));
        let summary: Vec<_> = shown
            .into_iter()
            .chain([counts])
            .chain(verdicts)
            .chain(why_incomplete(&outcome))
            .collect();
        let trace = first.map(|violation| &violation.trace).or(outcome.zeno.as_ref());
        write(path, &page(&Page { title: &title, summary: &summary, trace }))?;
    }
    if let Some(path) = &args.dot {
        export(&model, options, path)?;
    }
    Ok(exit_code(outcome.verdict))
}

fn tell(outcome: &Outcome, counts: &str) {
    for violation in &outcome.violations {
        let steps = violation.trace.steps.len();
        say(format_args!(
            "{}\n\n{}\n",
            inert(&words::fault(&violation.fault)),
            story(&violation.trace)
        ));
        if steps > 10 {
            say(format_args!("After these {steps} steps: {}\n", inert(&violation.fault.detail)));
        }
    }
    if let Some(cycle) = &outcome.zeno {
        complain(
            &Diagnostic::warning(ZENO)
                .fix("if that is not meant, send one of its messages `after` some time"),
        );
        say(format_args!("{}\n", story(cycle)));
    }
    let width = outcome.properties.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    outcome
        .properties
        .iter()
        .for_each(|(name, verdict)| say(format_args!("{name:width$}  {verdict}")));
    why_incomplete(outcome).iter().for_each(|line| say(inert(line)));
    say(format_args!("{}: {counts}", outcome.verdict));
}

fn why_incomplete(outcome: &Outcome) -> Vec<String> {
    let is_undecided =
        outcome.properties.iter().any(|(_, verdict)| *verdict == Verdict::Incomplete);
    match outcome.limit {
        Some(limit) if outcome.growing.is_empty() => vec![format!(
            "The search did not finish. {} No variable was seen to keep growing.",
            words::limit(limit)
        )],
        Some(limit) => [format!("The search did not finish. {}", words::limit(limit))]
            .into_iter()
            .chain(outcome.growing.iter().map(words::growth))
            .collect(),
        None if is_undecided => vec![
            "What follows a step that goes wrong is unknown, so other properties stay undecided."
                .into(),
        ],
        None => Vec::new(),
    }
}

fn export(model: &impl Model, mut options: Options, path: &Path) -> Result<()> {
    (options.max_states, options.progress) = (Some(MAX_DOT_STATES), None);
    let diagram = diagram(model, &options).map_err(|limit| {
        Diagnostic::error(format!("{} is not written. {}", path.display(), words::limit(limit)))
            .fix(format!(
                "`--dot` is for models of at most {} states; try smaller values with `--set`",
                number(MAX_DOT_STATES)
            ))
    })?;
    write(path, &dot(&diagram))
}
