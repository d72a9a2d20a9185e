//! Durations as people write them.

use std::time::Duration;

const UNITS: [(&[&str], u128); 6] = [
    (&["ns"], 1),
    (&["us", "µs", "μs"], 1_000),
    (&["ms"], 1_000_000),
    (&["s"], 1_000_000_000),
    (&["min"], 60_000_000_000),
    (&["h"], 3_600_000_000_000),
];

/// Reads a decimal number and a unit, such as `10ms`, `10 ms` or `0.5s`, exactly.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
    let unit = unit.trim_start().to_ascii_lowercase();
    let (_, unit_nanos) = UNITS.iter().find(|(names, _)| names.contains(&unit.as_str()))?;

    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let scale = 10u128.checked_pow(fraction.len().try_into().ok()?)?;
    let scaled = digits.checked_mul(*unit_nanos).filter(|scaled| scaled % scale == 0)?;
    Some(Duration::from_nanos((scaled / scale).try_into().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        for text in ["500ms", "500 ms", " 0.5s ", ".5 S", "500000us", "500000\u{a0}µs"] {
            assert_eq!(parse_duration(text), Some(Duration::from_millis(500)), "{text}");
        }
        assert_eq!(parse_duration("1.5h"), parse_duration("90min"));
    }

    #[test]
    fn refuses_what_is_ambiguous_or_out_of_range() {
        for text in ["", "10", "ms", "-1ms", "1,5ms", "1.2.3s", "0.5ns", "10m", "99999999999999s"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
    }
}
