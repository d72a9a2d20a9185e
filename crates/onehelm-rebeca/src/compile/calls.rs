//! Sending messages, calling methods, and what is built in.

use super::body::{Body, Context, Value};
use super::classes::Member;
use super::{Compiler, unknown};
use crate::Result;
use crate::code::{Builtin, Callee, Cells, Function, Op, Operator, Scalar, Type};
use crate::syntax::ast::{Call, Expr, ExprKind, MethodKind, Name, Span, Stmt};

/// Each with its fewest and most arguments.
const BUILT_IN: [(&str, usize, usize); 8] = [
    ("assertion", 1, 2),
    ("delay", 1, 1),
    ("now", 0, 0),
    ("pow", 2, 2),
    ("sqrt", 1, 1),
    ("startTimer", 1, 1),
    ("stopTimer", 1, 1),
    ("getTimerValue", 1, 1),
];

fn nothing() -> Value {
    Value { kind: Scalar::Void.into(), slot: 0 }
}

impl<'a> Compiler<'a> {
    pub(super) fn members_named(
        &self,
        class: usize,
        name: &str,
        kind: MethodKind,
    ) -> Vec<Member<'a>> {
        self.members[class]
            .iter()
            .filter(|member| member.name.text() == name && member.kind == kind)
            .cloned()
            .collect()
    }

    /// The class's constructors, or else those of the nearest class above that has any.
    pub(super) fn constructors(&self, class: usize) -> Vec<Member<'a>> {
        let own = |class: usize| {
            self.members_named(class, &self.program.classes[class].name, MethodKind::Constructor)
        };
        std::iter::successors(Some(class), |&class| self.parents[class])
            .map(own)
            .find(|found| !found.is_empty())
            .unwrap_or_default()
    }

    fn parameters(&self, member: &Member) -> &[Type] {
        &self.program.selectors[member.selector as usize].parameters
    }

    /// The narrowest that fits. If none does, one whose parameters will show what is wrong.
    fn choose(&self, members: &[Member<'a>], at: Name, arguments: &[Type]) -> Result<Member<'a>> {
        let all_fit = |from: &[Type], to: &[Type]| {
            from.len() == to.len() && from.iter().zip(to).all(|(from, to)| self.fits(from, to))
        };
        let fitting = members.iter().filter(|member| all_fit(arguments, self.parameters(member)));
        let narrowest = fitting.reduce(|best, next| {
            if all_fit(self.parameters(next), self.parameters(best)) { next } else { best }
        });
        let nearest = narrowest.or_else(|| {
            members.iter().find(|member| self.parameters(member).len() == arguments.len())
        });
        nearest.cloned().ok_or_else(|| {
            let (name, parameters) = (members[0].name.text(), self.parameters(&members[0]));
            let types: Vec<_> = parameters.iter().map(|kind| self.type_text(kind)).collect();
            at.error(
                format!("`{name}` takes {} arguments, not {}", parameters.len(), arguments.len()),
                format!("it is declared as `{name}({})`", types.join(", ")),
            )
        })
    }

    pub(super) fn choose_for_constants(
        &mut self,
        members: &[Member<'a>],
        at: Name<'a>,
        arguments: &[Expr<'a>],
    ) -> Result<Member<'a>> {
        let mut body = Body::new(self, Context::Constant, at);
        let kinds: Vec<_> = arguments
            .iter()
            .map(|argument| Ok(body.expression(argument)?.kind))
            .collect::<Result<_>>()?;
        self.choose(members, at, &kinds)
    }
}

impl<'a> Body<'_, 'a> {
    /// Unless a constructor starts with `super(...)`, the one above that takes nothing runs first.
    pub(super) fn construct_parent(&mut self, class: usize, statements: &[Stmt]) -> Result<()> {
        let is_explicit = matches!(statements.first(), Some(Stmt::Expr(Expr { kind: ExprKind::Call(call), .. })) if call.name.text() == "super");
        let above = self.compiler.parents[class]
            .map(|parent| self.compiler.constructors(parent))
            .unwrap_or_default();
        let plain = above.iter().find(|member| self.compiler.parameters(member).is_empty());
        if let Some(method) = plain.and_then(|member| member.method).filter(|_| !is_explicit) {
            let to = self.allocate(1)?;
            self.emit(Op::Call { to, callee: Callee::Exact(method), arguments: Cells::default() });
        }
        Ok(())
    }

    pub(super) fn call(&mut self, call: &Call<'a>, span: Span<'a>) -> Result<Value> {
        let name = call.name;
        let is_own = |member: &Member| {
            self.compiler.members[member.owner].iter().any(|other| other.name.text() == name.text())
        };
        let built_in = BUILT_IN.iter().find(|(text, ..)| *text == name.text());
        if let Some(&(_, fewest, most)) =
            built_in.filter(|_| call.receiver.is_none() && !self.member(name).is_ok_and(is_own))
        {
            if !(fewest..=most).contains(&call.arguments.len()) {
                return Err(span.error(
                    format!(
                        "`{}` takes {fewest} arguments, not {}",
                        name.text(),
                        call.arguments.len()
                    ),
                    "add or remove arguments",
                ));
            }
            return check_untimed(call).and_then(|()| self.built_in(name, &call.arguments, span));
        }

        let class = self.member(name)?.owner;
        let receiver = call.receiver.as_ref().filter(|receiver| !receiver.is_word("self"));
        let is_super =
            name.text() == "super" || receiver.is_some_and(|receiver| receiver.is_word("super"));
        let (class, receiver) = match receiver {
            _ if is_super => (
                self.compiler.parents[class].ok_or_else(|| {
                    span.error("this class has none above it", "remove this, or add `extends`")
                })?,
                None,
            ),
            Some(receiver) => self.receiver(receiver).map(|(class, slot)| (class, Some(slot)))?,
            None => (class, None),
        };
        let members = self.callable(class, name, receiver.is_some())?;
        let (member, arguments) = self.arguments(&members, call)?;

        if member.kind == MethodKind::Server && !is_super {
            return self.send(&member, receiver, arguments, call);
        }
        check_untimed(call)?;
        let callee = match member.method {
            _ if !is_super => Callee::Virtual(member.selector),
            Some(method) => Callee::Exact(method),
            None => {
                return Err(name.error(
                    format!("`{}` has no body in the class above", name.text()),
                    "remove the call",
                ));
            }
        };
        self.at = span;
        let to = self.allocate(member.result.cells())?;
        self.emit(Op::Call { to, callee, arguments });
        Ok(Value { kind: member.result, slot: to.first })
    }

    fn receiver(&mut self, receiver: &Expr<'a>) -> Result<(usize, u32)> {
        let value = self.expression(receiver)?;
        match value.kind.plain() {
            Some(Scalar::Class(class)) => Ok((class, value.slot)),
            Some(Scalar::Rebec) => Err(receiver.span.error(
                "the class of this rebec is not known",
                format!("cast it, as in `((Class) {:.40}).message()`", receiver.span.text()),
            )),
            _ => Err(receiver.span.error(
                format!("a message cannot be sent to `{}`", self.compiler.type_text(&value.kind)),
                "send it to a rebec",
            )),
        }
    }

    /// What can be called by that name. Of another rebec, only the servers can.
    fn callable(&self, class: usize, name: Name, is_other: bool) -> Result<Vec<Member<'a>>> {
        let is_visible = |member: &&Member| {
            member.kind == MethodKind::Server || (member.kind == MethodKind::Function && !is_other)
        };
        let visible = || self.compiler.members[class].iter().filter(is_visible);
        let members = match name.text() {
            "super" => self.compiler.constructors(class),
            text => visible().filter(|member| member.name.text() == text).cloned().collect(),
        };
        if members.is_empty() {
            let names = visible()
                .map(|member| member.name.text())
                .chain(BUILT_IN.iter().filter(|_| !is_other).map(|(text, ..)| *text));
            return Err(unknown(
                name,
                if is_other { "message server" } else { "message server or method" },
                names,
            ));
        }
        Ok(members)
    }

    /// Picks the member that the arguments suit, and lays them out for it.
    fn arguments(
        &mut self,
        members: &[Member<'a>],
        call: &Call<'a>,
    ) -> Result<(Member<'a>, Cells)> {
        let values: Vec<_> = call
            .arguments
            .iter()
            .map(|argument| self.expression(argument))
            .collect::<Result<_>>()?;
        let kinds: Vec<_> = values.iter().map(|value| value.kind.clone()).collect();
        let member = self.compiler.choose(members, call.name, &kinds)?;

        let mut converted = Vec::new();
        for ((value, argument), kind) in
            values.into_iter().zip(&call.arguments).zip(self.compiler.parameters(&member).to_vec())
        {
            converted.push(self.coerce(value, &kind, argument)?.cells());
        }
        let first = self.top;
        for from in converted {
            let to = self.allocate(from.count)?;
            self.copy(from, to);
        }
        Ok((member, Cells { first, count: self.top - first }))
    }

    fn send(
        &mut self,
        server: &Member,
        receiver: Option<u32>,
        arguments: Cells,
        call: &Call<'a>,
    ) -> Result<Value> {
        let receiver = match receiver {
            Some(slot) => slot,
            None => self.produce(Scalar::Rebec, |to| Op::Read { to, builtin: Builtin::Me })?.slot,
        };
        let mut time = |time: &Expr<'a>| {
            self.compiler.uses_time(time.span);
            self.scalar(time, Scalar::Int)
        };
        let (after, deadline) = (
            call.after.as_ref().map(&mut time).transpose()?,
            call.deadline.as_ref().map(&mut time).transpose()?,
        );
        self.at = call.name;
        self.emit(Op::Send { receiver, selector: server.selector, arguments, after, deadline });
        Ok(nothing())
    }

    fn built_in(
        &mut self,
        name: Name<'a>,
        arguments: &[Expr<'a>],
        span: Span<'a>,
    ) -> Result<Value> {
        match name.text() {
            "now" => return self.expression(&Expr { kind: ExprKind::Name, span: name }),
            "sqrt" => {
                let from = self.scalar(&arguments[0], Scalar::Double)?;
                return self.produce(Scalar::Double, |to| Op::Apply {
                    to,
                    function: Function::SquareRoot,
                    from,
                });
            }
            "pow" => {
                let (left, right) = (
                    self.scalar(&arguments[0], Scalar::Double)?,
                    self.scalar(&arguments[1], Scalar::Double)?,
                );
                return self.produce(Scalar::Double, |to| Op::Real {
                    to,
                    operator: Operator::Power,
                    left,
                    right,
                });
            }
            "getTimerValue" => {
                return Ok(Value {
                    kind: Scalar::Int.into(),
                    slot: self.scalar(&arguments[0], Scalar::Timer)?,
                });
            }
            "startTimer" | "stopTimer" => {
                self.scalar(&arguments[0], Scalar::Timer)?;
                let (place, value) = (
                    self.writable(&arguments[0])?,
                    self.literal(Scalar::Timer, if name.text() == "stopTimer" { -1 } else { 0 })?,
                );
                self.store(&place, value);
            }
            "delay" => {
                if self.member(name)?.kind == MethodKind::Constructor {
                    return Err(span.error(
                        "a constructor takes no time",
                        "send a message `after` that time instead",
                    ));
                }
                self.compiler.uses_time(name);
                let time = self.scalar(&arguments[0], Scalar::Int)?;
                self.emit(Op::Delay(time));
            }
            _ => self.assertion(name, &arguments[0], arguments.get(1))?,
        }
        Ok(nothing())
    }

    fn assertion(
        &mut self,
        name: Name<'a>,
        condition: &Expr<'a>,
        text: Option<&Expr>,
    ) -> Result<()> {
        self.member(name)?;
        let title = match text {
            Some(Expr { kind: ExprKind::Text, span }) => {
                span.text()[1..span.text().len() - 1].replace("\\\"", "\"")
            }
            Some(other) => {
                return Err(other.span.error("this is not text", "write it in double quotes"));
            }
            None => format!("assertion at line {}", name.line()),
        };
        let claim = condition.span.text().split_whitespace().collect::<Vec<_>>().join(" ");
        let words =
            [title, format!("the assertion at line {} fails: {claim:.200}", name.line())].into();
        let condition = self.scalar(condition, Scalar::Boolean)?;
        self.emit(Op::Assert { condition, words });
        Ok(())
    }
}

fn check_untimed(call: &Call) -> Result<()> {
    match call.after.as_ref().or(call.deadline.as_ref()) {
        Some(time) => Err(time.span.error(
            format!("`{}` runs at once, since it is no message server", call.name.text()),
            "remove the time, or make it a `msgsrv`",
        )),
        None => Ok(()),
    }
}
