//! The property file: definitions, assertions and temporal formulas.

use super::body::{Body, Context};
use super::{Compiler, check_distinct, unknown};
use crate::code::{Atom, Scalar, Type};
use crate::syntax::ast::{Call, Definition, Expr, ExprKind, Section};
use crate::{Result, Semantics};
use onehelm_check::{Ltl, Property, Tctl};
use onehelm_source::Diagnostic;
use std::ops::Not;

const LTL: [(&str, usize); 5] = [("G", 1), ("F", 1), ("X", 1), ("U", 2), ("W", 2)];
const TCTL: [(&str, usize); 6] = [("AG", 1), ("AF", 1), ("EG", 1), ("EF", 1), ("AU", 2), ("EU", 2)];

/// An expression of the property file, as code.
#[derive(Clone)]
pub(super) struct Defined {
    pub method: usize,
    pub kind: Type,
    pub rebecs: Vec<usize>,
}

/// What the two logics have in common.
trait Logic: Not<Output = Self> + Sized {
    fn atom(atom: usize) -> Self;
    fn both(self, other: Self) -> Self;
    fn temporal<'a>(compiler: &mut Compiler<'a>, call: &Call<'a>) -> Result<Self>;
}

fn is_temporal(expression: &Expr) -> bool {
    match &expression.kind {
        ExprKind::Call(call) => {
            call.receiver.is_none()
                && call.name.text().starts_with(|c: char| c.is_ascii_uppercase())
        }
        ExprKind::Unary("!", operand) => is_temporal(operand),
        ExprKind::Binary("&&" | "||" | "->", operands) => operands.iter().any(is_temporal),
        _ => false,
    }
}

/// How many formulas the operator takes.
fn arity(call: &Call, operators: &[(&str, usize)]) -> Result<usize> {
    let found = operators.iter().find(|(name, _)| *name == call.name.text());
    found.map(|(_, arity)| *arity).ok_or_else(|| {
        unknown(call.name, "operator here called", operators.iter().map(|(name, _)| *name))
    })
}

fn wrong_arity(call: &Call, arity: usize, bound: &str) -> Diagnostic {
    let (name, formulas) = (call.name.text(), ["f", "g"][..arity].join(", "));
    call.name.error(
        format!("`{name}` has the wrong number of arguments"),
        format!("write it like `{name}({bound}{formulas})`"),
    )
}

impl Logic for Ltl {
    fn atom(atom: usize) -> Self {
        Self::Atom(atom)
    }

    fn both(self, other: Self) -> Self {
        self.and(other)
    }

    fn temporal<'a>(compiler: &mut Compiler<'a>, call: &Call<'a>) -> Result<Self> {
        let arity = arity(call, &LTL)?;
        if call.arguments.len() != arity {
            return Err(wrong_arity(call, arity, ""));
        }
        let first: Self = compiler.formula(&call.arguments[0])?;
        Ok(match call.name.text() {
            "G" => first.always(),
            "F" => first.eventually(),
            "X" => Self::Next(first.into()),
            "U" => Self::Until([first, compiler.formula(&call.arguments[1])?].into()),
            _ => Self::WeakUntil([first, compiler.formula(&call.arguments[1])?].into()),
        })
    }
}

impl Logic for Tctl {
    fn atom(atom: usize) -> Self {
        Self::Atom(atom)
    }

    fn both(self, other: Self) -> Self {
        self.and(other)
    }

    fn temporal<'a>(compiler: &mut Compiler<'a>, call: &Call<'a>) -> Result<Self> {
        let arity = arity(call, &TCTL)?;
        let (within, formulas) = match call.arguments.len().checked_sub(arity) {
            Some(0) => (None, &call.arguments[..]),
            Some(1) => (Some(compiler.time_bound(&call.arguments[0])?), &call.arguments[1..]),
            _ => return Err(wrong_arity(call, arity, "time <= 10, ")),
        };
        let first: Self = compiler.formula(&formulas[0])?;
        Ok(match call.name.text() {
            "AG" => !(!first).possibly(within),
            "EG" => !(!first).inevitably(within),
            "AF" => first.inevitably(within),
            "EF" => first.possibly(within),
            "AU" => Self::AllUntil(within, [first, compiler.formula(&formulas[1])?].into()),
            _ => Self::SomeUntil(within, [first, compiler.formula(&formulas[1])?].into()),
        })
    }
}

impl<'a> Compiler<'a> {
    pub(super) fn declare_properties(
        &mut self,
        definitions: &[Definition<'a>],
        semantics: Semantics,
    ) -> Result<()> {
        for is_define in [true, false] {
            check_distinct(
                definitions
                    .iter()
                    .filter(|entry| (entry.section == Section::Define) == is_define)
                    .map(|entry| entry.name),
            )?;
        }
        for &Definition { section, name, ref value } in definitions {
            let property = match section {
                Section::Define => {
                    let defined = self.define(value, None)?;
                    self.definitions.insert(name.text(), defined);
                    continue;
                }
                Section::Assertion => Property::invariant(name.text(), self.atom(value)?),
                Section::Ltl => Property::ltl(name.text(), self.formula(value)?),
                Section::Tctl => {
                    self.uses_time(name);
                    if semantics == Semantics::Ftts {
                        let cause = "under FTTS a server's effects show at its start, and time counts from the first server";
                        self.warnings
                            .push(name.warning(cause, "check TCTL with `--semantics tts`"));
                    }
                    Property::tctl(name.text(), self.formula(value)?)
                }
            };
            self.program.properties.push(property);
        }
        Ok(())
    }

    fn define(&mut self, expression: &Expr<'a>, kind: Option<Scalar>) -> Result<Defined> {
        let mut body = Body::new(self, Context::Property, expression.span);
        let value = match kind {
            Some(scalar) => body.value_of_type(expression, &scalar.into())?,
            None => body.expression(expression)?,
        };
        let rebecs = body.rebecs_read.iter().copied().collect();
        let method = body.finish("the property file".into(), value.cells());
        self.program.methods.push(method);
        Ok(Defined { method: self.program.methods.len() - 1, kind: value.kind, rebecs })
    }

    fn atom(&mut self, expression: &Expr<'a>) -> Result<usize> {
        let Defined { method, rebecs, .. } = self.define(expression, Some(Scalar::Boolean))?;
        self.program.atoms.push(Atom { method, rebecs });
        Ok(self.program.atoms.len() - 1)
    }

    fn formula<L: Logic>(&mut self, expression: &Expr<'a>) -> Result<L> {
        match &expression.kind {
            _ if !is_temporal(expression) => self.atom(expression).map(L::atom),
            ExprKind::Call(call) => L::temporal(self, call),
            ExprKind::Unary(_, operand) => self.formula(operand).map(L::not),
            ExprKind::Binary(operator, operands) => {
                let (left, right): (L, L) =
                    (self.formula(&operands[0])?, self.formula(&operands[1])?);
                Ok(match *operator {
                    "&&" => left.both(right),
                    "||" => !(!left).both(!right),
                    _ => !left.both(!right),
                })
            }
            _ => unreachable!("nothing else is temporal"),
        }
    }

    fn time_bound(&mut self, bound: &Expr<'a>) -> Result<u64> {
        match &bound.kind {
            ExprKind::Binary(operator @ ("<=" | "<"), operands) if operands[0].is_word("time") => {
                let strict = i64::from(*operator == "<");
                Ok((self.whole_constant(&operands[1], strict..=i32::MAX.into(), "this bound")?
                    - strict) as u64)
            }
            _ => Err(bound.span.error(
                "only upper bounds on time are supported",
                "write `time <= 10` or `time < 10`, or leave the bound out",
            )),
        }
    }
}
