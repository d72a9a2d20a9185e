//! From values to the bytes of a datagram, and back.

use crate::calendar::DAY;
use crate::types::NAMES;
use crate::{Dialect, Result, Type, Value};
use onehelm_core::iec::{ARRAY_TAG, EVENT_TAG, Elementary, MAX_NESTING, put_whole};

impl Dialect {
    /// How many of a value's units make one on the wire.
    fn unit(&self, kind: Elementary) -> i128 {
        let is_date =
            matches!(kind, Elementary::Date | Elementary::TimeOfDay | Elementary::DateAndTime);
        if is_date && self.has_millisecond_dates { 1_000_000 } else { 1 }
    }

    /// The datagram of those values. With none, it is an event.
    pub fn encode(&self, values: &[Value]) -> Result<Vec<u8>> {
        let mut bytes = if values.is_empty() { vec![EVENT_TAG] } else { Vec::new() };
        self.append(values, &mut bytes).map(|()| bytes)
    }

    /// Adds each value with its tag.
    pub fn append(&self, values: &[Value], bytes: &mut Vec<u8>) -> Result<()> {
        values.iter().try_for_each(|value| {
            bytes.extend(value.kind().tag());
            self.put(value, bytes)
        })
    }

    fn put(&self, value: &Value, bytes: &mut Vec<u8>) -> Result<()> {
        let count = |length: usize| {
            u16::try_from(length)
                .map(u16::to_be_bytes)
                .map_err(|_| format!("{length} is more than a count can hold"))
        };
        match value {
            Value::Whole(Elementary::Bool, truth) => {
                bytes.push(Elementary::Bool as u8 + u8::from(*truth != 0))
            }
            &Value::Whole(kind, number) => {
                let (number, start) = (number / self.unit(kind), bytes.len());
                if !kind.range().contains(&number) {
                    return Err(format!("{value} is beyond the range of its type"));
                }
                bytes.resize(start + kind.width(), 0);
                put_whole(number, &mut bytes[start..]);
            }
            Value::Real(number) => bytes.extend(number.to_be_bytes()),
            Value::Lreal(number) => bytes.extend(number.to_be_bytes()),
            Value::Text(kind, units) => {
                bytes.extend(count(units.len())?);
                units.iter().for_each(|unit| bytes.extend(&unit.to_be_bytes()[2 - kind.width()..]));
            }
            Value::Array(elements) => {
                bytes.extend(count(elements.len())?.into_iter().chain(elements[0].kind().tag()));
                elements.iter().try_for_each(|element| self.put(element, bytes))?;
            }
            Value::Struct(_, members) => {
                members.iter().try_for_each(|member| self.put(member, bytes))?
            }
        }
        Ok(())
    }

    /// The values of a datagram that has exactly those types.
    pub fn decode_as(&self, types: &[Type], datagram: &[u8]) -> Result<Vec<Value>> {
        let is_event = types.is_empty() && datagram == [EVENT_TAG];
        let mut reader = Reader { dialect: self, bytes: &datagram[is_event.into()..], choice: 0 };
        let values = types.iter().map(|kind| reader.tag(kind).and_then(|()| reader.content(kind)));
        let values = values.collect::<Result<_>>()?;
        if reader.bytes.is_empty() { Ok(values) } else { Err("it is too long".into()) }
    }

    /// The values of a datagram, by their tags. Of structs that share a tag, the first that fits is taken.
    pub fn decode(&self, datagram: &[u8]) -> Result<Vec<Value>> {
        let attempt = |choice| {
            let (mut reader, mut values) =
                (Reader { dialect: self, bytes: datagram, choice }, Vec::new());
            while values.is_empty() || !reader.bytes.is_empty() {
                let kind = reader.next_type(0)?;
                values.push(reader.tag(&kind).and_then(|()| reader.content(&kind))?);
            }
            Ok(values)
        };
        match datagram {
            [EVENT_TAG] => Ok(Vec::new()),
            _ => (1..self.structs.len()).fold(attempt(0), |first, choice| {
                first.or_else(|why| attempt(choice).or(Err(why)))
            }),
        }
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    dialect: &'a Dialect,
    bytes: &'a [u8],
    /// Which of the structs with one tag to take.
    choice: usize,
}

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.bytes.split_off(..count).ok_or_else(|| "it is too short".into())
    }

    fn count(&mut self) -> Result<u16> {
        self.take(2).map(|bytes| u16::from_be_bytes([bytes[0], bytes[1]]))
    }

    fn tag(&mut self, kind: &Type) -> Result<()> {
        match kind.tag() {
            Some(tag) if self.take(1)? != [tag] => {
                Err(format!("it has another type where {kind} should be"))
            }
            _ => Ok(()),
        }
    }

    /// The type whose tag comes next. Nothing is consumed.
    fn next_type(mut self, depth: usize) -> Result<Type> {
        let tag = self.take(1)?[0];
        if tag == ARRAY_TAG {
            return match self.count()? {
                0 => Err("it has an array with no elements".into()),
                _ if depth == MAX_NESTING => Err("it has too many arrays within each other".into()),
                count => Ok(Type::Array(count, self.next_type(depth + 1)?.into())),
            };
        }
        let fits = |kind: &Elementary| {
            *kind as u8 == tag || (*kind, tag) == (Elementary::Bool, Elementary::Bool as u8 + 1)
        };
        let structs = self.dialect.structs.iter().filter(|structure| structure.tag == tag);
        let structure = structs.cycle().nth(self.choice).cloned().map(Type::Struct);
        let kind =
            NAMES.iter().map(|(kind, ..)| *kind).find(fits).map(Type::Elementary).or(structure);
        kind.ok_or_else(|| {
            format!(
                "it has the tag {tag:#04x}, which is no elementary type's and no declared struct's"
            )
        })
    }

    fn content(&mut self, kind: &Type) -> Result<Value> {
        Ok(match kind {
            &Type::Elementary(kind) if kind.is_text() => {
                let length = usize::from(self.count()?) * kind.width();
                let unit =
                    |bytes: &[u8]| bytes.iter().fold(0, |unit, &byte| unit << 8 | u16::from(byte));
                Value::Text(kind, self.take(length)?.chunks(kind.width()).map(unit).collect())
            }
            &Type::Elementary(kind) => self.elementary(kind)?,
            Type::Array(count, element) => {
                if self.count()? != *count {
                    return Err(format!(
                        "it has an array of another length where {kind} should be"
                    ));
                }
                self.tag(element)?;
                Value::Array((0..*count).map(|_| self.content(element)).collect::<Result<_>>()?)
            }
            Type::Struct(structure) => {
                let members = structure.members.iter().map(|(_, member)| self.content(member));
                Value::Struct(structure.clone(), members.collect::<Result<_>>()?)
            }
        })
    }

    fn elementary(&mut self, kind: Elementary) -> Result<Value> {
        let whole = kind.whole(self.take(kind.width())?);
        Ok(match (kind, whole * self.dialect.unit(kind)) {
            (Elementary::Real, bits) => Value::Real(f32::from_bits(bits as u32)),
            (Elementary::Lreal, bits) => Value::Lreal(f64::from_bits(bits as u64)),
            (Elementary::Bool, tag @ (0x40 | 0x41)) => Value::Whole(kind, tag & 1),
            (Elementary::Bool, _) => return Err("it has another type where BOOL should be".into()),
            (Elementary::TimeOfDay, DAY..) => {
                return Err(
                    "it has a time of day beyond midnight: is the unit of dates right?".into()
                );
            }
            (_, number) => Value::Whole(kind, number),
        })
    }
}
