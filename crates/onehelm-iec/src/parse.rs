//! From the text of types and literals to what they mean.

use crate::calendar::{self, DAY, SECOND};
use crate::types::NAMES;
use crate::{Dialect, Elementary, Result, Structure, Type, Value};
use std::sync::Arc;

/// Of arrays and structs together.
const MAX_DEPTH: usize = 16;

/// The units of a duration, in nanoseconds.
pub(crate) const UNITS: [(&str, i128); 7] = [
    ("d", DAY),
    ("h", 3_600 * SECOND),
    ("m", 60 * SECOND),
    ("s", SECOND),
    ("ms", 1_000_000),
    ("us", 1_000),
    ("ns", 1),
];

impl Dialect {
    /// Reads a type, such as `ARRAY[3] OF INT`.
    pub fn parse_type(&self, text: &str) -> Result<Type> {
        let mut parser = Parser { dialect: self, rest: text, depth: 0 };
        parser.kind().and_then(|kind| parser.end().map(|()| kind))
    }

    /// Reads a literal, such as `DINT#5`. It must name its type, unless one is expected.
    pub fn parse(&self, text: &str, expected: Option<&Type>) -> Result<Value> {
        let mut parser = Parser { dialect: self, rest: text, depth: 0 };
        parser.value(expected).and_then(|value| parser.end().map(|()| value))
    }
}

#[derive(Clone, Copy)]
struct Parser<'a> {
    dialect: &'a Dialect,
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, mark: &str) -> bool {
        self.rest.trim_start().strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, mark: &str) -> Result<()> {
        self.eat(mark)
            .then_some(())
            .ok_or_else(|| format!("`{mark}` is missing before `{:.20}`", self.rest))
    }

    fn end(&self) -> Result<()> {
        self.rest
            .trim()
            .is_empty()
            .then_some(())
            .ok_or_else(|| format!("`{:.20}` does not belong at the end", self.rest))
    }

    fn run(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let text = self.rest.trim_start();
        let (run, rest) = text.split_at(text.find(|letter| !belongs(letter)).unwrap_or(text.len()));
        self.rest = rest;
        run
    }

    fn word(&mut self) -> &'a str {
        self.run(|letter| letter.is_alphanumeric() || letter == '_')
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let inner =
            if self.depth > MAX_DEPTH { Err("it is nested too deeply".into()) } else { read(self) };
        self.depth -= 1;
        inner
    }

    fn kind(&mut self) -> Result<Type> {
        let word = self.word();
        let is = |name: &str| name.eq_ignore_ascii_case(word);
        if is("ARRAY") {
            self.expect("[")?;
            let bounds = self.run(|letter| letter != ']');
            let number = |text: &str| text.trim().parse::<i32>().ok().map(i64::from);
            let count = bounds
                .split_once("..")
                .map_or(number(bounds), |(low, high)| Some(number(high)? - number(low)? + 1));
            let count =
                count.and_then(|count| u16::try_from(count).ok()).filter(|&count| count > 0);
            let count = count
                .ok_or("an array has 1 to 65535 elements, as in `ARRAY[3]` or `ARRAY[0..2]`")?;
            self.expect("]")?;
            if !self.word().eq_ignore_ascii_case("OF") {
                return Err("`OF` and a type must follow an array's length".into());
            }
            return Ok(Type::Array(count, self.nested(Self::kind)?.into()));
        }
        let elementary = NAMES.iter().find(|(_, long, short)| is(long) || is(short));
        let structure =
            || self.dialect.structs.iter().find(|structure| is(&structure.name)).cloned();
        let kind = elementary
            .map(|(kind, ..)| Type::Elementary(*kind))
            .or_else(|| structure().map(Type::Struct));
        kind.ok_or_else(|| format!("`{word:.32}` is no elementary type, and no declared struct"))
    }

    /// A type and `#`, if they come next.
    fn prefix(&mut self) -> Result<Option<Type>> {
        let mut ahead = *self;
        let word = ahead.word();
        let is_type = !word.starts_with(|letter: char| letter.is_ascii_digit()) && ahead.eat("#");
        if !is_type && !word.eq_ignore_ascii_case("ARRAY") {
            return Ok(None);
        }
        self.kind().and_then(|kind| self.expect("#").map(|()| Some(kind)))
    }

    fn value(&mut self, expected: Option<&Type>) -> Result<Value> {
        let named = self.prefix()?;
        let kind = named.as_ref().or(expected);
        let value = match kind {
            _ if self.eat("[") => self.nested(|parser| parser.array(kind))?,
            Some(Type::Array(..)) => return Err("an array's elements stand in `[` and `]`".into()),
            Some(Type::Struct(structure)) => self.nested(|parser| parser.structure(structure))?,
            _ if self.eat("'") => self.text(Elementary::String, '\'')?,
            _ if self.eat("\"") => self.text(Elementary::Wstring, '"')?,
            _ => {
                let text = self.run(|letter| !(letter.is_whitespace() || ",])".contains(letter)));
                let is_truth =
                    ["TRUE", "FALSE"].iter().any(|truth| truth.eq_ignore_ascii_case(text));
                match kind {
                    Some(&Type::Elementary(kind)) => {
                        elementary(kind, &text.replace('_', "").to_ascii_lowercase()).ok_or_else(
                            || format!("`{text:.40}` is not a value of {}", Type::Elementary(kind)),
                        )?
                    }
                    _ if is_truth => {
                        Value::Whole(Elementary::Bool, text.eq_ignore_ascii_case("TRUE").into())
                    }
                    _ => {
                        return Err(format!(
                            "`{text:.40}` has no type: write it like `DINT#5` or `REAL#1.5`"
                        ));
                    }
                }
            }
        };
        // In `INT#[1,2]` the type is the elements'.
        let found = value.kind();
        let named = named
            .as_ref()
            .filter(|named| !matches!(&found, Type::Array(_, element) if **element == **named));
        match named.into_iter().chain(expected).find(|kind| **kind != found) {
            Some(kind) => Err(format!("a value of {found} stands where {kind} should")),
            None => Ok(value),
        }
    }

    fn array(&mut self, kind: Option<&Type>) -> Result<Value> {
        let mut element = if let Some(Type::Array(_, element)) = kind {
            Some((**element).clone())
        } else {
            kind.cloned()
        };
        let mut elements = Vec::new();
        while (elements.is_empty() || self.eat(",")) && elements.len() < u16::MAX.into() {
            let value = self.value(element.as_ref())?;
            element.get_or_insert_with(|| value.kind());
            elements.push(value);
        }
        self.expect("]").map(|()| Value::Array(elements))
    }

    fn structure(&mut self, structure: &Arc<Structure>) -> Result<Value> {
        let (mut values, title) = (vec![None; structure.members.len()], &structure.name);
        self.expect("(")?;
        while values.iter().all(Option::is_none) || self.eat(",") {
            let word = self.word();
            let place =
                structure.members.iter().position(|(name, _)| name.eq_ignore_ascii_case(word));
            let place = place.ok_or_else(|| format!("{title} has no member `{word:.32}`"))?;
            self.expect(":=")?;
            if values[place].replace(self.value(Some(&structure.members[place].1))?).is_some() {
                return Err(format!("`{word}` stands twice"));
            }
        }
        self.expect(")")?;
        let given = values.into_iter().zip(&structure.members);
        let given = given.map(|(value, (name, _))| {
            value.ok_or_else(|| format!("`{name}` of {title} is missing"))
        });
        Ok(Value::Struct(structure.clone(), given.collect::<Result<_>>()?))
    }

    fn text(&mut self, kind: Elementary, quote: char) -> Result<Value> {
        let (mut letters, mut units) = (self.rest.chars(), Vec::new());
        loop {
            let letter =
                match letters.next().ok_or_else(|| format!("the closing {quote} is missing"))? {
                    letter if letter == quote => break,
                    '$' => {
                        let digits = letters.as_str().get(..2 * kind.width());
                        let digits = digits
                            .filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
                        if let Some(digits) = digits {
                            units.extend(u16::from_str_radix(digits, 16));
                            letters = letters.as_str()[digits.len()..].chars();
                            continue;
                        }
                        escaped(letters.next())
                            .ok_or("after `$` must come hex digits, or one of $ ' \" L N P R T")?
                    }
                    letter => letter,
                };
            match kind {
                Elementary::String => units.extend(letter.to_string().bytes().map(u16::from)),
                // As FORTE does it.
                _ => units.push(u16::try_from(u32::from(letter)).unwrap_or(b'?'.into())),
            }
        }
        self.rest = letters.as_str();
        Ok(Value::Text(kind, units))
    }
}

fn escaped(letter: Option<char>) -> Option<char> {
    Some(match letter?.to_ascii_uppercase() {
        same @ ('$' | '\'' | '"') => same,
        'L' | 'N' => '\n',
        'P' => '\x0c',
        'R' => '\r',
        'T' => '\t',
        _ => return None,
    })
}

/// `text` is in lower case, and has no underscores.
fn elementary(kind: Elementary, text: &str) -> Option<Value> {
    // A number that is too large must not become infinite unnoticed.
    let may_be_infinite = !text.contains(|letter: char| letter.is_ascii_digit());
    let number = match kind {
        Elementary::Real => {
            return text
                .parse()
                .ok()
                .filter(|real: &f32| real.is_finite() || may_be_infinite)
                .map(Value::Real);
        }
        Elementary::Lreal => {
            return text
                .parse()
                .ok()
                .filter(|real: &f64| real.is_finite() || may_be_infinite)
                .map(Value::Lreal);
        }
        Elementary::String | Elementary::Wstring => return None,
        Elementary::Bool => {
            ["false", "true", "0", "1"].iter().position(|word| *word == text)? as i128 % 2
        }
        Elementary::Time => {
            Some(duration(text)? / 1_000).filter(|micros| kind.range().contains(micros))?
        }
        Elementary::TimeOfDay => time_of_day(text)?,
        Elementary::Date | Elementary::DateAndTime => {
            let mut fields = text.splitn(4, '-');
            let mut field = || fields.next()?.parse().ok();
            let days = calendar::days(field()?, field()?, field()?)?;
            days * DAY
                + fields.next().map_or((kind == Elementary::Date).then_some(0), time_of_day)?
        }
        _ => {
            let (radix, digits) = text.split_once('#').unwrap_or(("10", text));
            let radix = radix.parse().ok().filter(|radix| [2, 8, 10, 16].contains(radix))?;
            i128::from_str_radix(digits, radix)
                .ok()
                .filter(|number| kind.range().contains(number))?
        }
    };
    Some(Value::Whole(kind, number))
}

/// That many units, which may have a fraction.
fn scaled(number: &str, unit: i128) -> Option<i128> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
    let digits =
        |text: &str| text.parse::<u64>().ok().filter(|_| !text.starts_with('+')).map(i128::from);
    Some(
        digits(whole)? * unit
            + digits(fraction)? * unit / 10i128.checked_pow(fraction.len() as u32)?,
    )
}

fn time_of_day(text: &str) -> Option<i128> {
    let mut fields = text.splitn(3, ':');
    let mut field =
        |limit| fields.next()?.parse::<u8>().ok().filter(|&number| number < limit).map(i128::from);
    let minutes = field(24)? * 60 + field(60)?;
    Some(
        minutes * 60 * SECOND
            + scaled(fields.next()?, SECOND).filter(|&nanos| nanos < 60 * SECOND)?,
    )
}

fn duration(text: &str) -> Option<i128> {
    let (sign, mut rest) = text
        .strip_prefix('-')
        .map_or((1, text.strip_prefix('+').unwrap_or(text)), |rest| (-1, rest));
    let (mut units, mut nanos) = (UNITS.iter(), 0);
    loop {
        let (number, after) = rest.split_at(rest.find(char::is_alphabetic)?);
        let unit;
        (unit, rest) = after
            .split_at(after.find(|letter: char| !letter.is_alphabetic()).unwrap_or(after.len()));
        // Each unit is smaller than the one before.
        nanos += scaled(number, units.find(|(name, _)| *name == unit)?.1)?;
        if rest.is_empty() {
            return Some(sign * nanos);
        }
    }
}
