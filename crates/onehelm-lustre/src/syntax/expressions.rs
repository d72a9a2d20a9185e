//! Expressions, by the precedence of their operators.

use super::parser::{Parser, Token};
use super::{Binary, Expr, Form, Span, Unary};
use crate::Result;

/// From the loosest to the tightest. Prefixes bind tighter still, and then `^` and indices.
const OPERATORS: [(&str, u8, Binary); 21] = [
    ("|", 1, Binary::Concatenate),
    ("->", 2, Binary::Arrow),
    ("=>", 3, Binary::Implies),
    ("or", 4, Binary::Or),
    ("xor", 4, Binary::Xor),
    ("and", 5, Binary::And),
    ("=", 6, Binary::Equal),
    ("<>", 6, Binary::Unequal),
    ("<", 6, Binary::Less),
    ("<=", 6, Binary::AtMost),
    (">", 6, Binary::Greater),
    (">=", 6, Binary::AtLeast),
    ("+", 7, Binary::Add),
    ("-", 7, Binary::Subtract),
    ("*", 8, Binary::Multiply),
    ("/", 8, Binary::Divide),
    ("div", 8, Binary::Quotient),
    ("mod", 8, Binary::Remainder),
    ("%", 8, Binary::Remainder),
    ("when", 9, Binary::When),
    ("fby", 10, Binary::FollowedBy),
];

const PREFIXES: [(&str, Unary); 6] = [
    ("not", Unary::Not),
    ("-", Unary::Negate),
    ("pre", Unary::Pre),
    ("current", Unary::Current),
    ("real", Unary::ToReal),
    ("int", Unary::Truncate),
];

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Result<Expr<'a>> {
        self.binary(0)
    }

    fn made(&self, first: Span<'a>, form: Form<'a>) -> Expr<'a> {
        Expr { span: self.since(first), form }
    }

    fn binary(&mut self, loosest: u8) -> Result<Expr<'a>> {
        self.nested(|parser| {
            let first = parser.span();
            let (mut left, mut delay) = (parser.unary()?, None::<Span>);
            while let Some(&(_, level, operator)) = OPERATORS.iter().find(|(text, level, _)| *text == parser.text() && *level >= loosest) {
                parser.warnings.extend(delay.take().map(|span| {
                    span.warning("dialects differ on how far `fby` reaches: here it ends before the next operator", "write `(a fby b) + c` or `a fby (b + c)`")
                }));
                parser.deepen()?;
                parser.advance();
                let groups_right = matches!(operator, Binary::Arrow | Binary::Implies | Binary::FollowedBy);
                let right = parser.binary(level + u8::from(!groups_right))?;
                left = parser.made(first, Form::Binary(operator, [left, right].into()));
                delay = (operator == Binary::FollowedBy).then_some(left.span);
            }
            Ok(left)
        })
    }

    pub(super) fn unary(&mut self) -> Result<Expr<'a>> {
        let first = self.span();
        let Some(&(_, operator)) = PREFIXES.iter().find(|(text, _)| *text == first.text()) else {
            return self.postfix();
        };
        self.advance();
        let operand = self.nested(Self::unary)?;
        Ok(self.made(first, Form::Unary(operator, operand.into())))
    }

    pub(super) fn postfix(&mut self) -> Result<Expr<'a>> {
        self.apart(|parser| {
            let first = parser.span();
            let mut expr = parser.primary()?;
            loop {
                let form = if parser.eat("[") {
                    parser.subscript(expr)?
                } else if parser.eat("^") {
                    Form::Binary(Binary::Repeat, [expr, parser.primary()?].into())
                } else {
                    return Ok(expr);
                };
                parser.deepen()?;
                expr = parser.made(first, form);
            }
        })
    }

    fn subscript(&mut self, array: Expr<'a>) -> Result<Form<'a>> {
        let index = self.expression()?;
        let form = if self.eat("..") {
            Form::Slice([array, index, self.expression()?].into())
        } else if self.eat(":=") {
            Form::Update([array, index, self.expression()?].into())
        } else {
            Form::Index([array, index].into())
        };
        self.expect("]").map(|()| form)
    }

    fn branches(&mut self) -> Result<Box<[Expr<'a>; 3]>> {
        let condition = self.expression()?;
        let then = self.expect("then").and_then(|()| self.expression())?;
        Ok([condition, then, self.expect("else").and_then(|()| self.expression())?].into())
    }

    fn arguments(&mut self) -> Result<Vec<Expr<'a>>> {
        self.expect("(")?;
        self.until(")", Self::expression)
    }

    pub(super) fn primary(&mut self) -> Result<Expr<'a>> {
        let (token, is_name, mistake) =
            (self.token(), self.is_name(), self.instead_of("an expression"));
        let first = self.advance();
        let form = match first.text() {
            "true" => Form::Bool(true),
            "false" => Form::Bool(false),
            "if" => Form::If(self.branches()?),
            "with" => Form::With(self.branches()?),
            "#" => Form::AtMostOne(self.arguments()?),
            "condact" => Form::Condact(self.arguments()?),
            "(" => Form::Tuple(self.until(")", Self::expression)?),
            "[" => Form::Array(self.until("]", Self::expression)?),
            _ if token == Token::Number => number(first)?,
            _ if is_name && self.text() == "(" => Form::Call(first, self.arguments()?),
            _ if is_name => Form::Name,
            _ => return Err(first.error(mistake, "write a value, a name or a call")),
        };
        Ok(self.made(first, form))
    }
}

fn number(span: Span<'_>) -> Result<Form<'_>> {
    let text = span.text();
    let form = if text.contains(['.', 'e', 'E']) {
        text.parse().ok().filter(|real: &f64| real.is_finite()).map(Form::Real)
    } else {
        text.parse().ok().map(Form::Int)
    };
    form.ok_or_else(|| span.error("this number does not fit 64 bits", "use a smaller one"))
}
