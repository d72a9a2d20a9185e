//! The sequence chart: a line for each actor, a row for each step, and an arrow for each message.

use crate::story::{headline, is_timed};
use crate::text::{html, shorten, time};
use onehelm_check::Trace;
use std::collections::HashMap;
use std::ops::RangeInclusive;

const ROW: usize = 24;
/// The actors share this width, as long as each gets enough to be told apart.
const WIDTH: usize = 660;
const COLUMN: RangeInclusive<usize> = 72..=150;
/// Room for the number and the time of each step.
const MARGIN: usize = 150;

/// Every actor, in the order in which they first act or are sent to.
fn actors(trace: &Trace) -> Vec<&str> {
    let mut actors = Vec::new();
    for action in trace.steps.iter().map(|step| &step.action) {
        for name in [&action.actor].into_iter().chain(action.sent.iter().map(|sent| &sent.to)) {
            if !name.is_empty() && !actors.contains(&name.as_str()) {
                actors.push(name.as_str());
            }
        }
    }
    // Where the variables show an order of the actors, that is the author's.
    let owns = |actor: &str, variable: &str| {
        variable.strip_prefix(actor).is_some_and(|rest| rest.starts_with(['.', ' ']))
    };
    actors.sort_by_cached_key(|actor| {
        trace.initial.iter().position(|(variable, _)| owns(actor, variable))
    });
    actors
}

/// Pairs of steps: the one that sends a message, and the one that serves it.
fn messages(trace: &Trace) -> Vec<(usize, usize)> {
    let mut on_their_way: HashMap<[&str; 3], Vec<(u64, usize)>> = HashMap::new();
    let mut messages = Vec::new();
    for (index, step) in trace.steps.iter().enumerate() {
        let action = &step.action;
        let alike = action.sender.as_ref().and_then(|sender| {
            on_their_way.get_mut(&[sender.as_str(), &action.actor, &action.label])
        });
        if let Some(alike) = alike
            && let Some(first) = (0..alike.len())
                .filter(|&place| alike[place].0 <= step.time)
                .min_by_key(|&place| alike[place])
        {
            messages.push((alike.remove(first).1, index));
        }
        for sent in &action.sent {
            on_their_way
                .entry([&action.actor, &sent.to, &sent.label])
                .or_default()
                .push((step.time + sent.after, index));
        }
    }
    messages
}

/// Steps are numbered from `skipped + 1`.
pub(crate) fn chart(trace: &Trace, skipped: usize) -> String {
    let actors = actors(trace);
    let column = (WIDTH / actors.len().max(1)).clamp(*COLUMN.start(), *COLUMN.end());
    let x_of = |actor: &str| {
        MARGIN + actors.iter().position(|other| *other == actor).unwrap_or(0) * column
    };
    let y_of = |index: usize| index * ROW + ROW / 2;
    let (width, height) = (MARGIN + actors.len() * column + 60, trace.steps.len() * ROW + 4);

    let mut svg = format!(r#"<svg class="actors" width="{width}" height="{ROW}">"#);
    svg += &format!(
        r#"<text x="44" y="16" class="margin">step</text><text x="130" y="16" class="margin">{}</text>"#,
        if is_timed(trace) { "time" } else { "" }
    );
    for actor in &actors {
        svg += &format!(
            r#"<text x="{}" y="16"><title>{}</title>{}</text>"#,
            x_of(actor) - 6,
            html(actor),
            html(&shorten(actor, column / 8))
        );
    }
    svg += &format!(r#"</svg><svg id="steps" width="{width}" height="{height}" data-row="{ROW}">"#);
    svg += r#"<defs><marker id="tip" viewBox="0 0 8 8" refX="12" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L8 4L0 8z"/></marker></defs>"#;
    if let Some(from) = trace.cycle_from {
        svg += &format!(
            r#"<rect class="cycle" y="{}" width="{width}" height="{}"/>"#,
            from * ROW,
            (trace.steps.len() - from) * ROW
        );
    }
    svg += &format!(r#"<rect id="row" width="{width}" height="{ROW}" y="-{ROW}"/>"#);
    for actor in &actors {
        svg += &format!(r#"<path class="life" d="M{} 0V{height}"/>"#, x_of(actor));
    }

    for (from, to) in messages(trace) {
        let [(x1, y1), (x2, y2)] =
            [from, to].map(|index| (x_of(&trace.steps[index].action.actor), y_of(index)));
        let line = if x1 == x2 { format!("C{0} {y1} {0} {y2}", x1 - 22) } else { "L".into() };
        svg += &format!(r#"<path class="message" d="M{x1} {y1}{line} {x2} {y2}"/>"#);
    }
    let timed = is_timed(trace);
    for (index, step) in trace.steps.iter().enumerate() {
        let (x, y) = (x_of(&step.action.actor), y_of(index));
        svg +=
            &format!(r#"<text x="44" y="{}" class="margin">{}</text>"#, y + 4, skipped + index + 1);
        if timed && (index == 0 || trace.steps[index - 1].time != step.time) {
            svg += &format!(
                r#"<text x="130" y="{}" class="margin time">{}</text>"#,
                y + 4,
                time(trace, step.time)
            );
        }
        let class = if step.action.actor.is_empty() { "nobody" } else { "label" };
        svg += &if step.action.actor.is_empty() {
            format!(r#"<path class="pause" d="M{MARGIN} {y}H{width}"/>"#)
        } else {
            format!(r#"<circle cx="{x}" cy="{y}" r="4"/>"#)
        };
        let (title, label) = (html(&headline(step)), html(&shorten(&step.action.label, 26)));
        svg += &format!(
            r#"<text class="{class}" x="{}" y="{}"><title>{title}</title>{label}</text>"#,
            x + 9,
            y + 4
        );
    }
    svg + "</svg>"
}
