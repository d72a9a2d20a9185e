//! Keeps text from being anything but text.

use onehelm_check::Trace;
use std::borrow::Cow;

/// Replaces the characters that can steer a terminal, or reorder or break a line.
pub fn inert(text: &str) -> String {
    let is_active =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_active(c) { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

/// For an element's content or a quoted attribute, in HTML or SVG.
pub(crate) fn html(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities
        .into_iter()
        .fold(inert(text), |text, (character, entity)| text.replace(character, entity))
}

/// A time of the trace, in its unit.
pub(crate) fn time(trace: &Trace, time: u64) -> String {
    match (trace.in_nanoseconds, time % 1_000_000) {
        (false, _) => time.to_string(),
        (true, 0) => format!("{}ms", time / 1_000_000),
        (true, _) => format!("{:.3}ms", time as f64 / 1e6),
    }
}

pub(crate) fn shorten(text: &str, length: usize) -> Cow<'_, str> {
    match text.char_indices().nth(length) {
        Some(_) => format!("{text:.*}…", length - 1).into(),
        None => text.into(),
    }
}
