//! Types by name, and which fit which.

use super::{Compiler, unknown};
use crate::Result;
use crate::code::{Scalar, Type};
use crate::syntax::ast::{Expr, Name, TypeName};
use std::ops::RangeInclusive;

/// The most cells of one array, and of all variables of one class or method.
const MAX_CELLS: u32 = 1 << 16;
const MAX_TOTAL_CELLS: u32 = 1 << 18;
const MAX_DIMENSIONS: usize = 8;

const BUILT_IN: [(&str, Scalar); 10] = [
    ("boolean", Scalar::Boolean),
    ("byte", Scalar::Byte),
    ("char", Scalar::Byte),
    ("short", Scalar::Short),
    ("int", Scalar::Int),
    ("float", Scalar::Float),
    ("double", Scalar::Double),
    ("void", Scalar::Void),
    ("Timer", Scalar::Timer),
    ("ReactiveClass", Scalar::Rebec),
];

pub(super) fn check_total(cells: u32, at: Name) -> Result<()> {
    if cells <= MAX_TOTAL_CELLS {
        return Ok(());
    }
    Err(at.error(
        format!("with this, the variables here hold more than {MAX_TOTAL_CELLS} values"),
        "use smaller arrays",
    ))
}

impl<'a> Compiler<'a> {
    pub(super) fn class_named(&self, name: Name) -> Result<usize> {
        self.class_numbers
            .get(name.text())
            .copied()
            .ok_or_else(|| unknown(name, "class", self.class_numbers.keys().copied()))
    }

    pub(super) fn resolve(&mut self, type_name: &TypeName<'a>) -> Result<Type> {
        let name = type_name.name;
        let built_in =
            BUILT_IN.iter().find(|(text, _)| *text == name.text()).map(|(_, scalar)| *scalar);
        let scalar = self
            .class_numbers
            .get(name.text())
            .map(|&class| Scalar::Class(class))
            .or(built_in)
            .ok_or_else(|| {
                unknown(
                    name,
                    "type",
                    self.class_numbers.keys().copied().chain(BUILT_IN.map(|(text, _)| text)),
                )
            })?;
        if scalar == Scalar::Timer {
            self.uses_time(name);
        }

        let mut kind = Type::from(scalar);
        for size in &type_name.dimensions {
            let length = self.whole_constant(size, 1..=i32::MAX.into(), "the size of an array")?;
            if length * i64::from(kind.cells()) > MAX_CELLS.into()
                || kind.dimensions.len() == MAX_DIMENSIONS
            {
                let cause = format!(
                    "this array is too large: the limit is {MAX_CELLS} values in {MAX_DIMENSIONS} dimensions"
                );
                return Err(size
                    .span
                    .error(cause, "use a smaller one; a search stores every value that it takes"));
            }
            kind.dimensions.push(length as u32);
        }
        Ok(kind)
    }

    pub(super) fn variable_type(&mut self, type_name: &TypeName<'a>) -> Result<Type> {
        match self.resolve(type_name)? {
            Type { scalar: Scalar::Void, .. } => Err(type_name
                .name
                .error("a variable cannot be `void`", "give it a type such as `int`")),
            kind => Ok(kind),
        }
    }

    pub(super) fn whole_constant(
        &mut self,
        expression: &Expr<'a>,
        range: RangeInclusive<i64>,
        what: &str,
    ) -> Result<i64> {
        let value = self.evaluate(expression, &Scalar::Int.into())?[0];
        if range.contains(&value) {
            return Ok(value);
        }
        Err(expression.span.error(
            format!("{what} cannot be {value}"),
            format!("use a number from {} to {}", range.start(), range.end()),
        ))
    }

    pub(super) fn type_text(&self, kind: &Type) -> String {
        let name = match kind.scalar {
            Scalar::Class(class) => &self.program.classes[class].name,
            scalar => {
                BUILT_IN.iter().find(|(_, other)| *other == scalar).map_or("null", |(text, _)| text)
            }
        };
        kind.dimensions.iter().fold(name.into(), |text, length| format!("{text}[{length}]"))
    }

    /// Whether a value of one type can be used as the other without a cast.
    pub(super) fn fits(&self, from: &Type, to: &Type) -> bool {
        match (from.plain(), to.plain()) {
            (Some(Scalar::Void), _) => false,
            (Some(from), Some(to)) if from.is_number() => to.is_number() && from <= to,
            (Some(Scalar::Null), Some(to)) => to.is_rebec(),
            (Some(Scalar::Class(_)), Some(Scalar::Rebec)) => true,
            (Some(Scalar::Class(from)), Some(Scalar::Class(to))) => {
                self.program.classes[from].ancestors.contains(&to)
            }
            _ => from == to,
        }
    }
}
