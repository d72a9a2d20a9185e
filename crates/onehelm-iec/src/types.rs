//! Types, values, and what two ends must agree on to exchange them.

use crate::Result;
use onehelm_core::iec::{ARRAY_TAG, Elementary, MAX_NESTING, Part, Shape};
use std::fmt;
use std::sync::Arc;

/// Each type's name, and the short one that its literals have.
#[rustfmt::skip]
pub(crate) const NAMES: [(Elementary, &str, &str); 21] = {
    use Elementary::*;
    [
        (Bool, "BOOL", "BOOL"), (Sint, "SINT", "SINT"), (Int, "INT", "INT"), (Dint, "DINT", "DINT"),
        (Lint, "LINT", "LINT"), (Usint, "USINT", "USINT"), (Uint, "UINT", "UINT"),
        (Udint, "UDINT", "UDINT"), (Ulint, "ULINT", "ULINT"), (Real, "REAL", "REAL"),
        (Lreal, "LREAL", "LREAL"), (Time, "TIME", "T"), (Date, "DATE", "D"),
        (TimeOfDay, "TIME_OF_DAY", "TOD"), (DateAndTime, "DATE_AND_TIME", "DT"),
        (String, "STRING", "STRING"), (Byte, "BYTE", "BYTE"), (Word, "WORD", "WORD"),
        (Dword, "DWORD", "DWORD"), (Lword, "LWORD", "LWORD"), (Wstring, "WSTRING", "WSTRING"),
    ]
};

/// The name and the short name.
pub(crate) fn names(kind: Elementary) -> (&'static str, &'static str) {
    NAMES
        .iter()
        .find(|(other, ..)| *other == kind)
        .map_or(("?", "?"), |&(_, long, short)| (long, short))
}

/// A type that can travel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    /// One with no parts.
    Elementary(Elementary),
    /// That many elements, and at least one.
    Array(u16, Box<Type>),
    /// Members with names.
    Struct(Arc<Structure>),
}

/// A struct's declaration.
#[derive(Debug, PartialEq, Eq)]
pub struct Structure {
    /// Its name.
    pub name: String,
    /// Its tag byte.
    pub tag: u8,
    /// Its members in their order. There is at least one.
    pub members: Vec<(String, Type)>,
}

/// A value that knows its type.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A truth value, an integer or a bit string; a `TIME` in microseconds; or a date in nanoseconds.
    Whole(Elementary, i128),
    /// A `REAL`.
    Real(f32),
    /// An `LREAL`.
    Lreal(f64),
    /// A string's bytes, or a wide one's 16-bit units.
    Text(Elementary, Vec<u16>),
    /// Elements of one type, and at least one.
    Array(Vec<Value>),
    /// One for each member.
    Struct(Arc<Structure>, Vec<Value>),
}

/// What cannot be told from a datagram.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dialect {
    /// Dates count milliseconds, as in FORTE 2.0, and not nanoseconds.
    pub has_millisecond_dates: bool,
    /// The structs that there are.
    pub structs: Vec<Arc<Structure>>,
}

impl Value {
    /// Its type.
    pub fn kind(&self) -> Type {
        match self {
            Self::Whole(kind, _) | Self::Text(kind, _) => Type::Elementary(*kind),
            Self::Real(_) => Type::Elementary(Elementary::Real),
            Self::Lreal(_) => Type::Elementary(Elementary::Lreal),
            Self::Array(elements) => Type::Array(elements.len() as u16, elements[0].kind().into()),
            Self::Struct(structure, _) => Type::Struct(structure.clone()),
        }
    }
}

impl Type {
    /// The byte before its content. A truth value has none.
    pub(crate) fn tag(&self) -> Option<u8> {
        match self {
            Self::Elementary(Elementary::Bool) => None,
            Self::Elementary(kind) => Some(*kind as u8),
            Self::Array(..) => Some(ARRAY_TAG),
            Self::Struct(structure) => Some(structure.tag),
        }
    }

    /// A value with that small number wherever one fits, for simulations.
    pub fn sample(&self, number: u8) -> Value {
        match self {
            Self::Elementary(Elementary::Real) => Value::Real(number.into()),
            Self::Elementary(Elementary::Lreal) => Value::Lreal(number.into()),
            Self::Elementary(kind) if kind.is_text() => {
                Value::Text(*kind, number.to_string().encode_utf16().collect())
            }
            &Self::Elementary(kind) => {
                let number = match kind {
                    Elementary::Date | Elementary::TimeOfDay | Elementary::DateAndTime => 0,
                    Elementary::Bool => number & 1,
                    _ => number & 0x7f,
                };
                Value::Whole(kind, number.into())
            }
            Self::Array(count, element) => {
                Value::Array(vec![element.sample(number); (*count).into()])
            }
            Self::Struct(structure) => {
                let members = structure.members.iter().map(|(_, member)| member.sample(number));
                Value::Struct(structure.clone(), members.collect())
            }
        }
    }

    /// Adds its content's parts, and gives the fewest bytes that it has.
    fn flatten(&self, shape: &mut Shape, depth: usize) -> Option<usize> {
        match self {
            Self::Elementary(kind) => {
                shape.0.push(Part::Content(*kind)).ok()?;
                Some(if kind.is_text() { 2 } else { kind.width() })
            }
            Self::Array(count, element) if depth < MAX_NESTING => {
                let head: Vec<_> =
                    count.to_be_bytes().into_iter().chain(element.tag()).map(Part::Byte).collect();
                shape.0.extend_from_slice(&head).ok()?;
                shape.0.push(Part::Repeat(*count)).ok()?;
                let each = element.flatten(shape, depth + 1)?;
                shape.0.push(Part::End).ok()?;
                Some(each.saturating_mul((*count).into()).saturating_add(head.len()))
            }
            Self::Array(..) => None,
            Self::Struct(structure) => {
                structure.members.iter().try_fold(0usize, |sum, (_, member)| {
                    Some(sum.saturating_add(member.flatten(shape, depth)?))
                })
            }
        }
    }
}

/// Those types laid out flat, and the fewest bytes that their values have.
pub fn shape(types: &[Type]) -> Result<(Shape, usize)> {
    let mut shape = Shape::default();
    let bytes = types.iter().try_fold(0usize, |sum, kind| {
        kind.tag().map_or(Ok(()), |tag| shape.0.push(Part::Byte(tag))).ok()?;
        Some(
            kind.flatten(&mut shape, 0)?
                .saturating_add(sum)
                .saturating_add(kind.tag().iter().len()),
        )
    });
    let too_many =
        || format!("it has too many parts, or over {MAX_NESTING} arrays within each other");
    Ok((shape, bytes.ok_or_else(too_many)?))
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Elementary(kind) => f.write_str(names(*kind).0),
            Self::Array(count, element) => write!(f, "ARRAY[{count}] OF {element}"),
            Self::Struct(structure) => f.write_str(&structure.name),
        }
    }
}
