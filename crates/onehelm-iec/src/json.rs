//! Values as a controller has them: numbers, truth values, strings, lists and structs.

use crate::{Elementary, Result, Type, Value};
use serde_json::Value as Json;

impl Value {
    /// A `TIME` is in microseconds, and a date in nanoseconds since 1970. What JSON cannot hold is null.
    pub fn to_json(&self) -> Json {
        match self {
            Self::Whole(Elementary::Bool, truth) => (*truth != 0).into(),
            Self::Whole(_, number) => serde_json::Number::from_i128(*number).into(),
            Self::Real(number) => (*number).into(),
            Self::Lreal(number) => (*number).into(),
            Self::Text(Elementary::Wstring, units) => String::from_utf16_lossy(units).into(),
            Self::Text(_, units) => {
                String::from_utf8_lossy(&units.iter().map(|&unit| unit as u8).collect::<Vec<_>>())
                    .into()
            }
            Self::Array(elements) => elements.iter().map(Self::to_json).collect(),
            Self::Struct(structure, values) => structure
                .members
                .iter()
                .zip(values)
                .map(|((name, _), value)| (name, value.to_json()))
                .collect(),
        }
    }

    /// The reverse of [`Value::to_json`].
    pub fn from_json(json: &Json, kind: &Type) -> Result<Self> {
        let value = match (kind, json) {
            (Type::Elementary(Elementary::Bool), _) => {
                json.as_bool().map(|truth| Self::Whole(Elementary::Bool, truth.into()))
            }
            (Type::Elementary(Elementary::Real), _) => json
                .as_f64()
                .map(|number| number as f32)
                .filter(|number| number.is_finite())
                .map(Self::Real),
            (Type::Elementary(Elementary::Lreal), _) => json.as_f64().map(Self::Lreal),
            (&Type::Elementary(kind @ Elementary::String), Json::String(text)) => {
                Some(Self::Text(kind, text.bytes().map(u16::from).collect()))
            }
            (&Type::Elementary(kind @ Elementary::Wstring), Json::String(text)) => {
                Some(Self::Text(kind, text.encode_utf16().collect()))
            }
            (&Type::Elementary(kind), Json::Number(number)) if !kind.is_text() => number
                .as_i128()
                .filter(|number| kind.range().contains(number))
                .map(|number| Self::Whole(kind, number)),
            (Type::Array(count, element), Json::Array(elements))
                if elements.len() == usize::from(*count) =>
            {
                Some(Self::Array(
                    elements
                        .iter()
                        .map(|json| Self::from_json(json, element))
                        .collect::<Result<_>>()?,
                ))
            }
            (Type::Struct(structure), Json::Object(_)) => {
                let members = structure
                    .members
                    .iter()
                    .map(|(name, member)| Self::from_json(&json[name], member));
                Some(Self::Struct(structure.clone(), members.collect::<Result<_>>()?))
            }
            _ => None,
        };
        value.ok_or_else(|| format!("{:.40} is not a value of {kind}", json.to_string()))
    }
}
