//! Statements.

use super::body::{Body, Exits};
use crate::Result;
use crate::code::{Cells, Op, Operator, Scalar};
use crate::syntax::ast::{Expr, Span, Stmt, Variable};
use foldhash::HashSet;

impl<'a> Body<'_, 'a> {
    pub(super) fn block(&mut self, statements: &[Stmt<'a>]) -> Result<()> {
        self.scoped(|body| statements.iter().try_for_each(|statement| body.statement(statement)))
    }

    fn branch(&mut self, statement: &Stmt<'a>) -> Result<()> {
        self.block(std::slice::from_ref(statement))
    }

    fn statement(&mut self, statement: &Stmt<'a>) -> Result<()> {
        match statement {
            Stmt::Declare(variables) => {
                variables.iter().try_for_each(|variable| self.local(variable))
            }
            Stmt::Block(statements) => self.block(statements),
            Stmt::Expr(expression) => self.scoped(|body| body.expression(expression).map(drop)),
            Stmt::If { condition, then, otherwise } => {
                let mut skip = self.jump_unless(condition)?;
                self.branch(then)?;
                if let Some(otherwise) = otherwise {
                    let leave = self.emit(Op::Jump(0));
                    self.land(std::mem::replace(&mut skip, leave));
                    self.branch(otherwise)?;
                }
                self.land(skip);
                Ok(())
            }
            Stmt::Loop { start, condition, step, body, keyword } => self.scoped(|this| {
                start.iter().try_for_each(|statement| this.statement(statement))?;
                this.repeat(condition.as_ref(), body, step, *keyword)
            }),
            Stmt::Switch { value, cases } => self.scoped(|body| body.switch(value, cases)),
            Stmt::Return(keyword, value) => {
                self.scoped(|body| body.leave(*keyword, value.as_ref()))
            }
            Stmt::Break(keyword) | Stmt::Continue(keyword) => {
                let (jump, breaks) = (self.emit(Op::Jump(0)), matches!(statement, Stmt::Break(_)));
                let exits = self.exits.iter_mut().rfind(|exits| breaks || exits.is_loop);
                let exits = exits.ok_or_else(|| {
                    keyword.error(
                        format!("there is no loop to `{}`", keyword.text()),
                        "remove it, or use `return`",
                    )
                })?;
                if breaks { &mut exits.breaks } else { &mut exits.continues }.push(jump);
                Ok(())
            }
        }
    }

    fn local(&mut self, variable: &Variable<'a>) -> Result<()> {
        self.at = variable.name;
        let kind = self.compiler.variable_type(&variable.type_name)?;
        let cells = self.zeroes(&kind)?;
        if let Some(value) = &variable.value {
            self.scoped(|body| body.put(value, &kind, cells))?;
        }
        self.name_cells(variable.name, kind, cells)
    }

    /// Returns the jump, which is taken if the condition is false.
    pub(super) fn jump_unless(&mut self, condition: &Expr<'a>) -> Result<usize> {
        let top = self.top;
        let condition = self.scalar(condition, Scalar::Boolean)?;
        self.top = top;
        Ok(self.emit(Op::JumpUnless { condition, target: 0 }))
    }

    fn with_exits(
        &mut self,
        is_loop: bool,
        inside: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Exits> {
        self.exits.push(Exits { is_loop, ..Exits::default() });
        inside(self).map(|()| self.exits.pop().unwrap_or_default())
    }

    fn repeat(
        &mut self,
        condition: Option<&Expr<'a>>,
        body: &Stmt<'a>,
        step: &[Stmt<'a>],
        keyword: Span<'a>,
    ) -> Result<()> {
        let start = self.here();
        let end = condition.map(|condition| self.jump_unless(condition)).transpose()?;
        let exits = self.with_exits(true, |this| this.branch(body))?;
        exits.continues.into_iter().for_each(|jump| self.land(jump));
        self.block(step)?;
        self.at = keyword;
        self.emit(Op::Jump(start));
        exits.breaks.into_iter().chain(end).for_each(|jump| self.land(jump));
        Ok(())
    }

    fn switch(
        &mut self,
        value: &Expr<'a>,
        cases: &[(Option<Expr<'a>>, Vec<Stmt<'a>>)],
    ) -> Result<()> {
        let left = self.scalar(value, Scalar::Int)?;
        let right = self.allocate(1)?;
        // A jump to a case can pass the declaration of a variable that the case uses, so all of
        // them are cleared here, once it is known how many there are.
        let (clear, first) = (self.emit(Op::Set { to: Cells::default(), value: 0 }), self.top);
        let (mut entries, mut seen) = (Vec::new(), HashSet::default());
        for (label, _) in cases {
            let number = label
                .as_ref()
                .map(|label| self.compiler.evaluate(label, &Scalar::Int.into()))
                .transpose()?
                .map(|cells| cells[0]);
            if !seen.insert(number) {
                return Err(label
                    .as_ref()
                    .unwrap_or(value)
                    .span
                    .error("the `switch` has this case twice", "remove one of the two"));
            }
            entries.push(number.map(|value| {
                self.emit(Op::Set { to: right, value });
                let right = right.first;
                self.emit(Op::Whole { to: right, operator: Operator::NotEqual, left, right });
                self.emit(Op::JumpUnless { condition: right, target: 0 })
            }));
        }

        let mut otherwise = Some(self.emit(Op::Jump(0)));
        let exits = self.with_exits(false, |body| {
            for (entry, (_, statements)) in entries.into_iter().zip(cases) {
                entry.or_else(|| otherwise.take()).into_iter().for_each(|jump| body.land(jump));
                statements.iter().try_for_each(|statement| body.statement(statement))?;
            }
            Ok(())
        })?;
        self.code[clear].0 = Op::Set { to: Cells { first, count: self.top - first }, value: 0 };
        exits.breaks.into_iter().chain(otherwise).for_each(|jump| self.land(jump));
        Ok(())
    }

    fn leave(&mut self, keyword: Span<'a>, value: Option<&Expr<'a>>) -> Result<()> {
        let result = self.member(keyword)?.result.clone();
        let cells = match (value, result.scalar == Scalar::Void) {
            (None, true) => Cells::default(),
            (Some(value), false) => {
                let cells = self.allocate(result.cells())?;
                self.put(value, &result, cells).map(|()| cells)?
            }
            (Some(value), true) => {
                return Err(value.span.error(
                    "there is nobody to return this to",
                    "write `return;`, or send the value in a message",
                ));
            }
            (None, false) => {
                return Err(keyword.error(
                    "this returns no value",
                    format!("return a value of type `{}`", self.compiler.type_text(&result)),
                ));
            }
        };
        self.emit(Op::Return(cells));
        Ok(())
    }
}
