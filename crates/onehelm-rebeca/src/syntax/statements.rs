//! Statements.

use super::ast::{Expr, Stmt, Variable};
use super::parser::Parser;
use crate::Result;

impl<'a> Parser<'a> {
    pub(super) fn block(&mut self) -> Result<Vec<Stmt<'a>>> {
        self.expect("{")?;
        let mut statements = Vec::new();
        while self.within_braces()? {
            statements.push(self.statement()?);
        }
        Ok(statements)
    }

    fn statement(&mut self) -> Result<Stmt<'a>> {
        let annotations = self.annotations()?;
        let statement = self.nested(Self::bare_statement)?;
        Ok(self.unless_left_out(annotations, statement).unwrap_or(Stmt::Block(Vec::new())))
    }

    fn bare_statement(&mut self) -> Result<Stmt<'a>> {
        let keyword = self.span();
        let statement = if self.text() == "{" {
            return self.block().map(Stmt::Block);
        } else if self.eat("if") {
            let (condition, then) = (self.parenthesised()?, self.statement()?.into());
            let otherwise = if self.eat("else") { Some(self.statement()?.into()) } else { None };
            return Ok(Stmt::If { condition, then, otherwise });
        } else if self.eat("while") {
            let (condition, body) = (Some(self.parenthesised()?), self.statement()?.into());
            return Ok(Stmt::Loop {
                start: Vec::new(),
                condition,
                step: Vec::new(),
                body,
                keyword,
            });
        } else if self.text() == "for" {
            return self.for_loop();
        } else if self.eat("switch") {
            return self.switch();
        } else if self.eat("return") {
            Stmt::Return(keyword, self.expression_unless(";")?)
        } else if self.eat("break") {
            Stmt::Break(keyword)
        } else if self.eat("continue") {
            Stmt::Continue(keyword)
        } else if self.is_declaration() {
            Stmt::Declare(self.variables()?)
        } else {
            self.expression_unless(";")?.map_or(Stmt::Block(Vec::new()), Stmt::Expr)
        };
        self.expect(";").map(|()| statement)
    }

    fn expression_unless(&mut self, end: &str) -> Result<Option<Expr<'a>>> {
        if self.text() == end { Ok(None) } else { self.expression().map(Some) }
    }

    fn is_declaration(&self) -> bool {
        self.text() != "new" && self.type_length(0).is_some_and(|length| self.is_name(length))
    }

    /// A type, and one or more names with or without values.
    pub(super) fn variables(&mut self) -> Result<Vec<Variable<'a>>> {
        let (type_name, mut variables) = (self.type_name()?, Vec::new());
        loop {
            let name = self.name()?;
            if self.text() == "[" {
                let fix = format!("write it like `{}[4] {}`", type_name.name.text(), name.text());
                return Err(self.span().error("the size of an array belongs to its type", fix));
            }
            let value = if self.eat("=") { Some(self.initialiser()?) } else { None };
            variables.push(Variable { type_name: type_name.clone(), name, value });
            if !self.eat(",") {
                return Ok(variables);
            }
        }
    }

    fn for_loop(&mut self) -> Result<Stmt<'a>> {
        let keyword = self.advance();
        let effect = |parser: &mut Self| parser.expression().map(Stmt::Expr);
        self.expect("(")?;
        let start = if self.is_declaration() {
            let declaration = Stmt::Declare(self.variables()?);
            self.expect(";").map(|()| vec![declaration])?
        } else {
            self.list(";", effect)?
        };
        let condition = self.expression_unless(";")?;
        self.expect(";")?;
        Ok(Stmt::Loop {
            start,
            condition,
            step: self.list(")", effect)?,
            body: self.statement()?.into(),
            keyword,
        })
    }

    fn switch(&mut self) -> Result<Stmt<'a>> {
        let value = self.parenthesised()?;
        self.expect("{")?;
        let mut cases: Vec<(_, Vec<_>)> = Vec::new();
        while self.within_braces()? {
            if matches!(self.text(), "case" | "default") {
                let label =
                    if self.advance().text() == "case" { Some(self.expression()?) } else { None };
                self.expect(":")?;
                cases.push((label, Vec::new()));
            } else if let Some((_, statements)) = cases.last_mut() {
                statements.push(self.statement()?);
            } else {
                return Err(
                    self.unexpected("`case` or `default`", "start with a label, as in `case 0:`")
                );
            }
        }
        Ok(Stmt::Switch { value, cases })
    }
}
