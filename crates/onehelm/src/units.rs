//! Sizes and times on the command line.

use onehelm_core::Span;
use std::time::Duration;

/// All units are powers of 1024.
pub(crate) fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes
        .filter(|&bytes| bytes >= 1.0)
        .map(|bytes| bytes as u64)
        .ok_or("write it like `500M` or `2G`".into())
}

/// A bare number is seconds.
pub(crate) fn parse_time(text: &str) -> Result<Duration, String> {
    let spellings = [text.to_owned(), format!("{text}s"), format!("{text}in")];
    spellings
        .iter()
        .find_map(|text| onehelm_source::parse_duration(text))
        .ok_or("write it like `30s` or `5min`".into())
}

pub(crate) fn parse_span(text: &str) -> Result<Span, String> {
    let nanos = parse_time(text)?.as_nanos().try_into().ok().map(Span::from_nanos);
    let longest = Span::from_millis(366 * 24 * 3_600_000);
    nanos
        .filter(|&span| Span::ZERO < span && span <= longest)
        .ok_or("it must be above zero, and at most a year".into())
}

/// Rounded up, to no more digits than a reader can use.
pub(crate) fn roughly(span: Span) -> Span {
    let grain = 10u64.pow(span.nanos().checked_ilog10().unwrap_or(0).saturating_sub(3));
    Span::from_nanos(span.nanos().div_ceil(grain).saturating_mul(grain))
}
