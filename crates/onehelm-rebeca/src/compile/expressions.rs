//! Names, variables, conversions, and the expressions that branch.

use super::body::{Body, Context, Place, Value};
use super::unknown;
use crate::Result;
use crate::code::{
    Address, Builtin, Callee, Cell, Cells, Function, Op, Operator, Scalar, Slot, Space, Type,
};
use crate::machine::from_real;
use crate::syntax::ast::{Expr, ExprKind, MethodKind, Name, Span};
use onehelm_source::Diagnostic;

const CLOCKS: [(&str, Builtin); 3] = [
    ("now", Builtin::Now),
    ("currentMessageArrival", Builtin::Arrival),
    ("currentMessageDeadline", Builtin::Deadline),
];

impl<'a> Body<'_, 'a> {
    pub(super) fn expression(&mut self, expression: &Expr<'a>) -> Result<Value> {
        let span = expression.span;
        self.at = span;
        match &expression.kind {
            &ExprKind::Integer(value) => self.integer(value, span),
            &ExprKind::Real(value) if span.text().ends_with(['f', 'F']) => {
                self.literal(Scalar::Float, from_real((value as f32).into()))
            }
            &ExprKind::Real(value) => self.literal(Scalar::Double, from_real(value)),
            ExprKind::Text => Err(span.error(
                "text cannot be a value",
                "it is only for `assertion(condition, \"text\")`",
            )),
            ExprKind::List(_) => {
                Err(span.error("these values are not for an array", "remove the braces"))
            }
            ExprKind::Name if self.variable(span).is_none() => self.word(span),
            ExprKind::Name | ExprKind::Field(..) | ExprKind::Index(_) => {
                let place = self.place(expression)?;
                self.load(&place)
            }
            ExprKind::Call(call) => self.call(call, span),
            ExprKind::Unary(operator, operand) => self.unary(operator, operand, span),
            ExprKind::Binary(operator, operands) => self.binary(operator, operands, span),
            ExprKind::Assign(operator, operands) => {
                self.assign(operator, &operands[0], &operands[1])
            }
            ExprKind::Count { operator, target, yields_old } => {
                self.count(operator, target, *yields_old)
            }
            ExprKind::Ternary(parts) => {
                let skip = self.jump_unless(&parts[0])?;
                self.either(&parts[1..], |body, index| {
                    if index == 1 {
                        body.land(skip)
                    }
                })
            }
            ExprKind::Choice(options) => self.choice(options, span),
            ExprKind::Cast(type_name, operand) => {
                let (kind, value) = (self.compiler.resolve(type_name)?, self.expression(operand)?);
                self.cast(value, &kind, operand.span)
            }
            ExprKind::InstanceOf(operand, class) => {
                let (function, from) = (
                    Function::IsInstanceOf(self.compiler.class_named(*class)?),
                    self.scalar(operand, Scalar::Rebec)?,
                );
                self.produce(Scalar::Boolean, |to| Op::Apply { to, function, from })
            }
        }
    }

    /// A whole number has the smallest type that holds it.
    fn integer(&mut self, value: Cell, span: Span) -> Result<Value> {
        let fits = [
            (i8::try_from(value).is_ok(), Scalar::Byte),
            (i16::try_from(value).is_ok(), Scalar::Short),
            (i32::try_from(value).is_ok(), Scalar::Int),
        ];
        let scalar = fits.into_iter().find_map(|(fits, scalar)| fits.then_some(scalar));
        self.literal(
            scalar.ok_or_else(|| {
                span.error("this number does not fit an `int`", "use one below 2147483648")
            })?,
            value,
        )
    }

    /// Works an expression out into these cells, as that type.
    pub(super) fn put(&mut self, expression: &Expr<'a>, kind: &Type, to: Cells) -> Result<()> {
        let (ExprKind::List(values), Some((&length, rest))) =
            (&expression.kind, kind.dimensions.split_first())
        else {
            let value = self.value_of_type(expression, kind)?;
            self.copy(value.cells(), to);
            return Ok(());
        };
        if values.len() != length as usize {
            return Err(expression.span.error(
                format!("there are {} values for an array of {length}", values.len()),
                "give one for each element",
            ));
        }
        let element = Type { scalar: kind.scalar, dimensions: rest.to_vec() };
        let count = element.cells();
        (0..).zip(values).try_for_each(|(index, value)| {
            self.scoped(|body| {
                body.put(value, &element, Cells { first: to.first + index * count, count })
            })
        })
    }

    pub(super) fn value_of_type(&mut self, expression: &Expr<'a>, kind: &Type) -> Result<Value> {
        let value = self.expression(expression)?;
        self.coerce(value, kind, expression)
    }

    pub(super) fn scalar(&mut self, expression: &Expr<'a>, scalar: Scalar) -> Result<Slot> {
        Ok(self.value_of_type(expression, &scalar.into())?.slot)
    }

    pub(super) fn coerce(&mut self, value: Value, kind: &Type, source: &Expr) -> Result<Value> {
        let is_real_literal = |expression: &Expr| matches!(expression.kind, ExprKind::Real(_));
        let is_literal = is_real_literal(source)
            || matches!(&source.kind, ExprKind::Unary(_, operand) if is_real_literal(operand));
        if self.compiler.fits(&value.kind, kind)
            || (is_literal && kind.plain() == Some(Scalar::Float))
        {
            return self.convert(value, kind);
        }
        Err(self.mismatch(&value.kind, kind, source.span))
    }

    fn mismatch(&self, found: &Type, wanted: &Type, span: Span) -> Diagnostic {
        let wanted_text = self.compiler.type_text(wanted);
        let fix = match (found.plain(), wanted.plain()) {
            (Some(from), Some(to)) if from.is_number() && to.is_number() => {
                format!("if that loses nothing, cast it: `({wanted_text}) {:.40}`", span.text())
            }
            (Some(Scalar::Rebec), Some(Scalar::Class(_))) => {
                format!("cast it: `({wanted_text}) {:.40}`", span.text())
            }
            (Some(from), Some(Scalar::Boolean)) if from.is_number() => {
                format!("compare it, as in `{:.40} != 0`", span.text())
            }
            _ => format!("use a value of type `{wanted_text}`, or change what takes it"),
        };
        span.error(
            format!("expected `{wanted_text}`, but this is `{}`", self.compiler.type_text(found)),
            fix,
        )
    }

    /// Whole numbers are worked out at 32 bits whatever their type, and wrap only here.
    pub(super) fn convert(&mut self, value: Value, kind: &Type) -> Result<Value> {
        match (value.kind.plain(), kind.plain()) {
            (Some(from), Some(to))
                if from.is_number()
                    && !(to == Scalar::Int && from.is_whole()
                        || to == Scalar::Double && from.is_real()) =>
            {
                self.produce(to, |slot| Op::Apply {
                    to: slot,
                    function: Function::Convert(from, to),
                    from: value.slot,
                })
            }
            _ => Ok(Value { kind: kind.clone(), ..value }),
        }
    }

    pub(super) fn cast(&mut self, value: Value, kind: &Type, span: Span) -> Result<Value> {
        match (value.kind.plain(), kind.plain()) {
            (Some(from), Some(Scalar::Class(class))) if from.is_rebec() => {
                self.produce(kind.scalar, |to| Op::Apply {
                    to,
                    function: Function::AsInstanceOf(class),
                    from: value.slot,
                })
            }
            (Some(from), Some(to)) if from.is_number() && to.is_number() => {
                self.convert(value, kind)
            }
            _ if self.compiler.fits(&value.kind, kind) => self.convert(value, kind),
            _ => Err(self.mismatch(&value.kind, kind, span)),
        }
    }

    pub(super) fn load(&mut self, place: &Place) -> Result<Value> {
        let to = self.allocate(place.kind.cells())?;
        self.emit(Op::Load { to, from: place.address });
        Ok(Value { kind: place.kind.clone(), slot: to.first })
    }

    /// A field of a class whose variables start at `base`. A later one hides an earlier.
    fn field(&self, class: usize, base: u32, name: &str) -> Option<Place> {
        let field =
            self.compiler.program.classes[class].fields.iter().rfind(|field| field.name == name)?;
        let variable = Cells { first: base + field.cell, count: field.kind.cells() };
        Some(Place {
            kind: field.kind.clone(),
            address: Address { space: Space::State, variable, offset: None },
        })
    }

    pub(super) fn variable(&self, name: Name) -> Option<Place> {
        let local = self.scopes.iter().rev().find_map(|scope| scope.get(name.text())).cloned();
        let field = || {
            if let Context::Member(member) = &self.context {
                self.field(member.owner, 0, name.text())
            } else {
                None
            }
        };
        local.or_else(field).or_else(|| self.compiler.env.get(name.text()).cloned())
    }

    pub(super) fn place(&mut self, expression: &Expr<'a>) -> Result<Place> {
        match &expression.kind {
            ExprKind::Name => {
                self.variable(expression.span).ok_or_else(|| self.unknown_name(expression.span))
            }
            ExprKind::Field(owner, name) => {
                let (class, base) = self.owner(owner)?;
                let names = || {
                    self.compiler.program.classes[class]
                        .fields
                        .iter()
                        .map(|field| field.name.as_str())
                };
                self.field(class, base, name.text())
                    .ok_or_else(|| unknown(*name, "state variable", names()))
            }
            ExprKind::Index(parts) => {
                let Place { mut kind, address } = self.place(&parts[0])?;
                if kind.dimensions.is_empty() {
                    return Err(parts[0].span.error("this is not an array", "remove the index"));
                }
                let (length, index) =
                    (kind.dimensions.remove(0), self.scalar(&parts[1], Scalar::Int)?);
                let offset = self.produce(Scalar::Int, |to| Op::Index {
                    to,
                    offset: address.offset,
                    index,
                    length,
                    stride: kind.cells(),
                })?;
                Ok(Place { kind, address: Address { offset: Some(offset.slot), ..address } })
            }
            _ => Err(expression.span.error("this is not a variable", "name a variable here")),
        }
    }

    /// The class of what stands before a field's dot, and where its variables start.
    fn owner(&mut self, owner: &Expr<'a>) -> Result<(usize, u32)> {
        let Context::Property = self.context else {
            let class = self.member(owner.span)?.owner;
            let refusal = || {
                owner.span.error(
                    "a rebec can read only its own variables",
                    "have the value sent in a message",
                )
            };
            return owner.is_word("self").then_some((class, 0)).ok_or_else(refusal);
        };
        let (rebecs, program) = (&self.compiler.rebecs, &self.compiler.program);
        let &(rebec, class) = rebecs
            .get(owner.span.text())
            .ok_or_else(|| unknown(owner.span, "rebec", rebecs.keys().copied()))?;
        self.rebecs_read.insert(rebec);
        Ok((
            class,
            program.instances[..rebec].iter().map(|instance| instance.variables.len() as u32).sum(),
        ))
    }

    fn unknown_name(&self, name: Name) -> Diagnostic {
        let compiler = &*self.compiler;
        let mut known: Vec<&str> = self
            .scopes
            .iter()
            .flat_map(|scope| scope.keys())
            .chain(compiler.env.keys())
            .copied()
            .collect();
        match &self.context {
            Context::Member(member) => known.extend(
                compiler.program.classes[member.owner]
                    .fields
                    .iter()
                    .map(|field| field.name.as_str())
                    .chain(["self", "sender"]),
            ),
            Context::Constant | Context::Property => {
                known.extend(compiler.rebecs.keys().chain(compiler.definitions.keys()))
            }
        }
        unknown(
            name,
            if let Context::Constant = self.context { "constant or rebec" } else { "variable" },
            known,
        )
    }

    /// A name that is not a variable's.
    fn word(&mut self, name: Name<'a>) -> Result<Value> {
        if let Some(builtin) = self.clock(name) {
            let class = self.member(name)?.owner;
            if !std::mem::replace(&mut self.compiler.program.classes[class].reads_clock, true) {
                let cause = format!(
                    "`{}` tells states apart by their absolute time, so a model that runs for ever has no end of them",
                    name.text()
                );
                self.compiler.warnings.push(name.warning(cause, "use a `Timer` or `currentMessageWaitingTime`; Afra merges such states, and can miss a violation"));
            }
            return self.read_clock(builtin, name);
        }
        if let Some(defined) = self.compiler.definitions.get(name.text()).cloned() {
            if matches!(self.context, Context::Constant) && !defined.rebecs.is_empty() {
                return Err(name.error(
                    format!("`{}` reads a state variable, so it is not a constant", name.text()),
                    "use numbers and `env` values only",
                ));
            }
            self.rebecs_read.extend(defined.rebecs);
            let to = self.allocate(defined.kind.cells())?;
            self.emit(Op::Call {
                to,
                callee: Callee::Exact(defined.method),
                arguments: Cells::default(),
            });
            return Ok(Value { kind: defined.kind, slot: to.first });
        }
        match (name.text(), self.compiler.rebecs.get(name.text())) {
            ("true" | "false", _) => self.literal(Scalar::Boolean, (name.text() == "true").into()),
            ("null", _) => self.literal(Scalar::Null, 0),
            (_, Some(&(rebec, class))) => self.literal(Scalar::Class(class), rebec as Cell + 1),
            ("self", _) => {
                let class = self.member(name)?.owner;
                self.produce(Scalar::Class(class), |to| Op::Read { to, builtin: Builtin::Me })
            }
            ("sender", _) if self.member(name)?.kind == MethodKind::Constructor => {
                Err(name.error("a constructor has no sender", "use `self`, or a known rebec"))
            }
            ("sender", _) => {
                self.produce(Scalar::Rebec, |to| Op::Read { to, builtin: Builtin::Sender })
            }
            ("currentMessageWaitingTime", _) => {
                let (left, right) = (
                    self.read_clock(Builtin::Now, name)?.slot,
                    self.read_clock(Builtin::Arrival, name)?.slot,
                );
                self.produce(Scalar::Int, |to| Op::Whole {
                    to,
                    operator: Operator::Subtract,
                    left,
                    right,
                })
            }
            _ => Err(self.unknown_name(name)),
        }
    }

    pub(super) fn clock(&self, name: Name) -> Option<Builtin> {
        CLOCKS
            .iter()
            .find(|(text, _)| *text == name.text() && self.variable(name).is_none())
            .map(|(_, builtin)| *builtin)
    }

    pub(super) fn read_clock(&mut self, builtin: Builtin, name: Name<'a>) -> Result<Value> {
        self.member(name)?;
        self.compiler.uses_time(name);
        self.produce(Scalar::Int, |to| Op::Read { to, builtin })
    }

    fn choice(&mut self, options: &[Expr<'a>], span: Span<'a>) -> Result<Value> {
        if self.member(span)?.kind == MethodKind::Constructor {
            return Err(span.error(
                "a constructor cannot choose",
                "choose in a message server that the constructor sends to",
            ));
        }
        let (choose, mut entries) = (self.emit(Op::Jump(0)), Vec::new());
        let value = self.either(options, |body, index| {
            entries.push((body.here(), format!("{:.40}", options[index].span.text())))
        })?;
        self.code[choose].0 = Op::Choose(entries.into());
        Ok(value)
    }

    /// The value of one of several expressions. `begin` is called where the code of each starts.
    fn either(
        &mut self,
        options: &[Expr<'a>],
        mut begin: impl FnMut(&mut Self, usize),
    ) -> Result<Value> {
        let mut ends: Vec<(Value, usize)> = Vec::new();
        let mut kind: Option<Type> = None;
        for (index, option) in options.iter().enumerate() {
            begin(self, index);
            let value = self.expression(option)?;
            kind = Some(match kind.unwrap_or_else(|| value.kind.clone()) {
                so_far if self.compiler.fits(&value.kind, &so_far) => so_far,
                so_far if self.compiler.fits(&so_far, &value.kind) => value.kind.clone(),
                so_far
                    if [&so_far, &value.kind]
                        .iter()
                        .all(|kind| kind.plain().is_some_and(Scalar::is_rebec)) =>
                {
                    Scalar::Rebec.into()
                }
                so_far => return Err(self.mismatch(&value.kind, &so_far, option.span)),
            });
            ends.push((value, self.emit(Op::Jump(0))));
        }

        // Only now is the type known to which each must be widened.
        let kind = kind.expect("the parser allows no empty choice");
        let (to, mut exits) = (self.allocate(kind.cells())?, Vec::new());
        for (value, end) in ends {
            self.land(end);
            let value = if kind.scalar.is_real() { self.convert(value, &kind)? } else { value };
            self.copy(value.cells(), to);
            exits.push(self.emit(Op::Jump(0)));
        }
        exits.into_iter().for_each(|exit| self.land(exit));
        Ok(Value { kind, slot: to.first })
    }
}
