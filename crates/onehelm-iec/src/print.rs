//! From values to typed literals, which give the same values when they are read.

use crate::calendar::{self, DAY, SECOND};
use crate::parse::UNITS;
use crate::types::names;
use crate::{Elementary, Value};
use std::fmt::{self, Write};

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            &Self::Whole(kind, number) => write!(f, "{}#{}", names(kind).1, whole(kind, number)),
            Self::Real(number) => write!(f, "REAL#{}", real(&format!("{number:?}"))),
            Self::Lreal(number) => write!(f, "LREAL#{}", real(&format!("{number:?}"))),
            Self::Text(kind, units) => write!(f, "{}#{}", names(*kind).1, quoted(*kind, units)),
            Self::Array(elements) => {
                let elements: Vec<_> = elements.iter().map(Self::to_string).collect();
                write!(f, "[{}]", elements.join(","))
            }
            Self::Struct(structure, values) => {
                let members = structure.members.iter().zip(values);
                let members: Vec<_> =
                    members.map(|((name, _), value)| format!("{name}:={value}")).collect();
                write!(f, "{}#({})", structure.name, members.join(","))
            }
        }
    }
}

/// From Rust's shortest form: IEC 61131-3 wants a point before any exponent.
fn real(text: &str) -> String {
    match text.split_once('e') {
        Some((digits, exponent)) => {
            format!("{digits}{}E{exponent}", if digits.contains('.') { "" } else { ".0" })
        }
        None => text.replace("inf", "Inf"),
    }
}

fn whole(kind: Elementary, number: i128) -> String {
    let date = || {
        let [year, month, day] = calendar::date(number / DAY);
        format!("{year}-{month:02}-{day:02}")
    };
    match kind {
        Elementary::Bool => if number == 0 { "FALSE" } else { "TRUE" }.into(),
        Elementary::Time => duration(number * 1_000),
        Elementary::TimeOfDay => time_of_day(number),
        // FORTE 2.0 sends local midnight, which is a time of day anywhere but in UTC.
        Elementary::Date if number % DAY == 0 => date(),
        Elementary::Date | Elementary::DateAndTime => {
            format!("{}-{}", date(), time_of_day(number % DAY))
        }
        _ if kind.is_integer() => number.to_string(),
        _ => format!("16#{number:0width$X}", width = 2 * kind.width()),
    }
}

fn time_of_day(nanos: i128) -> String {
    let (seconds, fraction) = (nanos / SECOND, format!(".{:09}", nanos % SECOND));
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

fn duration(nanos: i128) -> String {
    let (mut text, mut left) = (String::from(if nanos < 0 { "-" } else { "" }), nanos.abs());
    for (unit, size) in UNITS {
        if left >= size {
            let _ = write!(text, "{}{unit}", left / size);
            left %= size;
        }
    }
    if text.is_empty() { "0s".into() } else { text }
}

/// Beyond ASCII only letters and digits stand for themselves, so nothing can steer a terminal.
fn quoted(kind: Elementary, units: &[u16]) -> String {
    let (quote, digits) = (if kind == Elementary::String { '\'' } else { '"' }, 2 * kind.width());
    let escape = |unit: u16| format!("${unit:0digits$X}");
    let show = |letter: char, units: &[u16]| match letter {
        '$' => "$$".into(),
        _ if letter == quote => format!("${quote}"),
        _ if letter == ' ' || letter.is_ascii_graphic() || letter.is_alphanumeric() => {
            letter.into()
        }
        _ => units.iter().copied().map(escape).collect(),
    };
    let mut text = String::from(quote);
    if kind == Elementary::Wstring {
        text.extend(units.iter().map(|&unit| {
            char::from_u32(unit.into()).map_or(escape(unit), |letter| show(letter, &[unit]))
        }));
    } else {
        for chunk in units.iter().map(|&unit| unit as u8).collect::<Vec<_>>().utf8_chunks() {
            let bytes =
                |letter: char| letter.to_string().bytes().map(u16::from).collect::<Vec<_>>();
            text.extend(chunk.valid().chars().map(|letter| show(letter, &bytes(letter))));
            text.extend(chunk.invalid().iter().map(|&byte| escape(byte.into())));
        }
    }
    text + quote.encode_utf8(&mut [0; 4])
}
