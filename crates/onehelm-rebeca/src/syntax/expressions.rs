//! Expressions, with Java's precedence.

use super::ast::{Call, Expr, ExprKind, Name, Span, TypeName};
use super::parser::{Parser, Token, unsupported};
use crate::Result;

/// From the loosest to the tightest.
const BINARY: [&[&str]; 11] = [
    &["->"],
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">=", "instanceof"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];
const ASSIGNMENTS: [&str; 11] = ["=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="];
const PRIMITIVES: [&str; 6] = ["boolean", "byte", "short", "int", "float", "double"];

impl<'a> Parser<'a> {
    fn finish(&self, first: Span<'a>, kind: ExprKind<'a>) -> Expr<'a> {
        Expr { kind, span: self.since(first) }
    }

    pub(super) fn expression(&mut self) -> Result<Expr<'a>> {
        self.nested(|parser| {
            let first = parser.span();
            let left = parser.binary(0)?;
            let kind = if parser.eat("?") {
                let then = parser.expression()?;
                parser.expect(":")?;
                ExprKind::Ternary([left, then, parser.expression()?].into())
            } else if ASSIGNMENTS.contains(&parser.text()) {
                let operator = parser.advance().text().trim_end_matches('=');
                ExprKind::Assign(operator, [left, parser.expression()?].into())
            } else {
                return Ok(left);
            };
            Ok(parser.finish(first, kind))
        })
    }

    /// An expression, or an array's values in braces.
    pub(super) fn initialiser(&mut self) -> Result<Expr<'a>> {
        let first = self.span();
        if !self.eat("{") {
            return self.expression();
        }
        let values = self.nested(|parser| parser.list("}", Self::initialiser))?;
        Ok(self.finish(first, ExprKind::List(values)))
    }

    pub(super) fn arguments(&mut self) -> Result<Vec<Expr<'a>>> {
        self.expect("(")?;
        self.list(")", Self::expression)
    }

    pub(super) fn parenthesised(&mut self) -> Result<Expr<'a>> {
        self.expect("(")?;
        let inner = self.expression()?;
        self.expect(")").map(|()| inner)
    }

    fn binary(&mut self, loosest: usize) -> Result<Expr<'a>> {
        let first = self.span();
        let mut left = self.unary()?;
        while let Some(level) =
            (loosest..BINARY.len()).find(|&level| BINARY[level].contains(&self.text()))
        {
            self.deepen()?;
            let kind = match self.advance().text() {
                "instanceof" => ExprKind::InstanceOf(left.into(), self.name()?),
                operator => {
                    let tighter = level + usize::from(operator != "->");
                    ExprKind::Binary(
                        operator,
                        [left, self.nested(|parser| parser.binary(tighter))?].into(),
                    )
                }
            };
            left = self.finish(first, kind);
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expr<'a>> {
        let (first, operator) = (self.span(), self.text());
        let kind = match operator {
            "-" | "+" | "!" | "~" | "++" | "--" => {
                self.advance();
                match (operator, self.nested(Self::unary)?) {
                    ("-", Expr { kind: ExprKind::Integer(value), .. }) => ExprKind::Integer(-value),
                    ("++" | "--", target) => ExprKind::Count {
                        operator: &operator[..1],
                        target: target.into(),
                        yields_old: false,
                    },
                    (_, operand) => ExprKind::Unary(operator, operand.into()),
                }
            }
            "(" if self.is_cast() => {
                self.advance();
                let type_name = self.type_name()?;
                self.expect(")")?;
                // Unlike in Java, a cast takes everything to its right.
                ExprKind::Cast(type_name, self.expression()?.into())
            }
            _ => return self.postfix(),
        };
        Ok(self.finish(first, kind))
    }

    fn is_cast(&self) -> bool {
        let (name, next) = (self.ahead(1).1.text(), self.ahead(3).1.text());
        let operand_follows =
            (self.is_name(3) && !matches!(next, "after" | "deadline")) || next == "(";
        self.is_name(1)
            && self.ahead(2).1.text() == ")"
            && (PRIMITIVES.contains(&name) || operand_follows)
    }

    pub(super) fn type_name(&mut self) -> Result<TypeName<'a>> {
        let mut type_name = TypeName { name: self.name()?, dimensions: Vec::new() };
        while self.eat("[") {
            if self.text() == "]" {
                return Err(self
                    .span()
                    .error("an array needs a size", "write it like `int[4] values`"));
            }
            type_name.dimensions.push(self.expression()?);
            self.expect("]")?;
        }
        Ok(type_name)
    }

    fn postfix(&mut self) -> Result<Expr<'a>> {
        let first = self.span();
        let mut operand = self.primary()?;
        while matches!(self.text(), "." | "[" | "++" | "--") {
            self.deepen()?;
            let kind = match self.advance().text() {
                "." => match self.name()? {
                    name if self.text() == "(" => self.call(Some(operand), name)?,
                    name => ExprKind::Field(operand.into(), name),
                },
                "[" => {
                    let index = self.expression()?;
                    self.expect("]")?;
                    ExprKind::Index([operand, index].into())
                }
                operator => ExprKind::Count {
                    operator: &operator[..1],
                    target: operand.into(),
                    yields_old: true,
                },
            };
            operand = self.finish(first, kind);
        }
        Ok(operand)
    }

    fn call(&mut self, receiver: Option<Expr<'a>>, name: Name<'a>) -> Result<ExprKind<'a>> {
        let mut call =
            Call { receiver, name, arguments: self.arguments()?, after: None, deadline: None };
        loop {
            let time = match self.text() {
                "after" if call.after.is_none() => &mut call.after,
                "deadline" if call.deadline.is_none() => &mut call.deadline,
                _ => return Ok(ExprKind::Call(call.into())),
            };
            self.advance();
            *time = Some(self.parenthesised()?);
        }
    }

    fn primary(&mut self) -> Result<Expr<'a>> {
        let (first, text) = (self.span(), self.text());
        let literal = match self.token() {
            Token::Integer => ExprKind::Integer(integer(first)?),
            Token::Character => ExprKind::Integer(text.as_bytes()[1].into()),
            Token::Real => ExprKind::Real(
                text.trim_end_matches(['f', 'F', 'd', 'D']).parse().unwrap_or(f64::NAN),
            ),
            Token::Text => ExprKind::Text,
            Token::Word if text == "new" && self.is_name(1) => {
                return Err(first
                    .error("rebecs cannot be made with `new`", "declare every rebec in `main`"));
            }
            Token::Word if self.is_name(0) => {
                self.advance();
                let kind =
                    if self.text() == "(" { self.call(None, first)? } else { ExprKind::Name };
                return Ok(self.finish(first, kind));
            }
            _ if text == "(" => return self.parenthesised(),
            _ if text == "?" => return self.choice(),
            _ => {
                return Err(
                    self.unexpected("a value", "write a number, a name or an expression here")
                );
            }
        };
        self.advance();
        Ok(self.finish(first, literal))
    }

    fn choice(&mut self) -> Result<Expr<'a>> {
        let first = self.advance();
        self.expect("(")?;
        let options = self.list(")", |parser| match parser.expression()? {
            _ if parser.text() == ":" => {
                Err(unsupported(parser.since(first), "Probabilistic Rebeca"))
            }
            option => Ok(option),
        })?;
        if options.is_empty() {
            return Err(self
                .since(first)
                .error("there is nothing to choose from", "write it like `?(1, 2)`"));
        }
        Ok(self.finish(first, ExprKind::Choice(options)))
    }
}

fn integer(span: Span) -> Result<i64> {
    let text = span.text().to_ascii_lowercase();
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0b", digits)) => (digits, 2),
        Some(_) if text.starts_with('0') => (&text[..], 8),
        _ => (&text[..], 10),
    };
    u32::from_str_radix(digits, radix).map(i64::from).map_err(|_| {
        span.error(
            "this number does not fit an `int`",
            "use one below 2147483648, with no leading 0 unless it is octal",
        )
    })
}
