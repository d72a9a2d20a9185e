//! A trace in plain words: time, actor, message, and what changed.

use crate::text::{inert, shorten, time};
use onehelm_check::{Trace, TraceStep, Value};

/// A longer story keeps its first and last steps.
const HEAD: usize = 30;
const TAIL: usize = 170;
const MAX_CHANGES: usize = 12;

/// What the step does, with whom its message is from.
pub(crate) fn headline(step: &TraceStep) -> String {
    let action = &step.action;
    match &action.sender {
        Some(sender) if *sender != action.actor => format!("{} from {sender}", action.label),
        _ => action.label.clone(),
    }
}

/// What it chose and sent.
pub(crate) fn remarks(trace: &Trace, step: &TraceStep) -> impl Iterator<Item = String> {
    let sent = step.action.sent.iter().map(|sent| {
        let to = if sent.to == step.action.actor { "itself" } else { &sent.to };
        let after = if sent.after > 0 {
            format!(", due in {}", time(trace, sent.after))
        } else {
            String::new()
        };
        format!("sends {} to {to}{after}", sent.label)
    });
    step.action.notes.iter().cloned().chain(sent)
}

pub(crate) fn is_timed(trace: &Trace) -> bool {
    trace.steps.iter().any(|step| step.time + step.duration > 0)
}

/// The trace as lines of text. Steps in which only time passes show in the times alone.
pub fn story(trace: &Trace) -> String {
    let actor_width = trace
        .steps
        .iter()
        .map(|step| step.action.actor.chars().count())
        .max()
        .unwrap_or(0)
        .clamp(5, 24);
    let time_width = if is_timed(trace) {
        trace.steps.iter().map(|step| time(trace, step.time).len()).fold(4, usize::max) + 2
    } else {
        0
    };
    let row = |number: &str, time: &str, actor: &str, text: &str| {
        let time = if time_width > 0 { time } else { "" };
        inert(format!("{number:>6}{time:>time_width$}  {actor:actor_width$}  {text}").trim_end())
    };

    let mut lines = Vec::new();
    let mut values: Vec<_> = trace.initial.iter().map(|(_, value)| value).collect();
    let hidden = HEAD..trace.steps.len().saturating_sub(TAIL);
    for (index, step) in trace.steps.iter().enumerate() {
        let mut changes = Vec::new();
        for (variable, new) in
            step.changes.iter().filter(|(_, value)| !matches!(value, Value::Queue(_)))
        {
            let old = std::mem::replace(&mut values[*variable], new);
            changes.push(format!("{}: {old} → {new}", trace.initial[*variable].0));
        }
        if changes.len() > MAX_CHANGES {
            let more = changes.drain(MAX_CHANGES..).count();
            changes.push(format!("and {more} more"));
        }

        if trace.cycle_from == Some(index) {
            lines.push("  From here on, the steps repeat for ever:".into());
        }
        if hidden.contains(&index) {
            lines.extend(
                (index == HEAD)
                    .then(|| format!("  … {} steps, which `--report` shows …", hidden.len())),
            );
        } else if !(step.action.actor.is_empty()
            && step.duration > 0
            && changes.is_empty()
            && index + 1 < trace.steps.len())
        {
            lines.push(row(
                &(index + 1).to_string(),
                &time(trace, step.time),
                &step.action.actor,
                &shorten(&headline(step), 200),
            ));
            lines.extend(
                remarks(trace, step)
                    .chain(changes)
                    .map(|detail| row("", "", "", &format!("  {}", shorten(&detail, 200)))),
            );
        }
    }

    match lines.is_empty() {
        true => lines.push("  It is so at the start, before any step.".into()),
        false => lines.insert(0, row("step", "time", "actor", "what happens")),
    }
    if trace.cycle_from == Some(trace.steps.len()) {
        lines.push("  Nothing more happens, and this state stays for ever.".into());
    }
    lines.join("\n")
}
