//! A timeline for each variable that changes, over the steps of a trace.

use crate::text::html;
use onehelm_check::{Trace, Value};
use std::collections::HashMap;

/// The variables that get a timeline. More would only be slow.
const MAX_TIMELINES: usize = 300;
const HEIGHT: f64 = 16.0;

/// Numbers stand for themselves, queues for their length, and the rest for their order of appearance.
fn levels(history: &[(usize, &Value)]) -> Vec<f64> {
    let mut seen = HashMap::new();
    let level = |(_, value): &(usize, &Value)| match value {
        Value::Flag(flag) => f64::from(u8::from(*flag)),
        Value::Queue(messages) => messages.len() as f64,
        _ => value.number().unwrap_or_else(|| {
            let count = seen.len();
            *seen.entry(value.to_string()).or_insert(count) as f64
        }),
    };
    history.iter().map(level).collect()
}

fn timeline(history: &[(usize, &Value)], steps: usize) -> String {
    let levels = levels(history);
    let (lowest, highest) = levels
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), &level| (low.min(level), high.max(level)));
    let y = |level: f64| {
        if lowest < highest {
            2.0 + HEIGHT * (highest - level) / (highest - lowest)
        } else {
            2.0 + HEIGHT / 2.0
        }
    };
    let corners: String = history
        .iter()
        .zip(&levels)
        .skip(1)
        .map(|((step, _), &level)| format!("H{step}V{:.1}", y(level)))
        .collect();
    let (start, width) = (y(levels[0]), steps + 1);
    format!(
        r#"<svg viewBox="0 0 {width} 20" preserveAspectRatio="none"><path d="M0 {start:.1}{corners}H{width}"/></svg>"#
    )
}

/// Table rows: first the variables that change, then the others.
pub(crate) fn timelines(trace: &Trace) -> [String; 2] {
    let mut histories: Vec<_> = trace.initial.iter().map(|(_, value)| vec![(0, value)]).collect();
    for (step, change) in (1..)
        .zip(&trace.steps)
        .flat_map(|(number, step)| step.changes.iter().map(move |change| (number, change)))
    {
        histories[change.0].push((step, &change.1));
    }

    let (mut changing, mut constant) = (Vec::new(), Vec::new());
    for (index, ((name, value), history)) in trace.initial.iter().zip(&histories).enumerate() {
        let cells = format!(
            r#"<th>{}</th><td id="v{index}">{}</td>"#,
            html(name),
            html(&value.to_string())
        );
        match history.len() {
            1 => constant.push(format!("<tr>{cells}</tr>")),
            _ if changing.len() >= MAX_TIMELINES => changing.push(format!("<tr>{cells}</tr>")),
            _ => changing.push(format!(
                r#"<tr>{cells}<td class="timeline">{}</td></tr>"#,
                timeline(history, trace.steps.len())
            )),
        }
    }
    [changing.concat(), constant.concat()]
}
