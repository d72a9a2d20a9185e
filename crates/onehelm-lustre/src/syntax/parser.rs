//! Tokens, and a cursor over them.

use super::{Name, Span};
use crate::Result;
use logos::{Lexer, Logos};
use onehelm_source::{Diagnostic, Source};
use std::sync::Arc;

/// Deep enough for generated programs, and shallow enough for every recursion over a tree.
const MAX_DEPTH: usize = 3_000;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{feff}\u{200b}]+")]
pub(super) enum Token {
    #[regex(r"[A-Za-z_][A-Za-z0-9_~]*")]
    Word,
    #[regex(r"[0-9]", rest_of_number)]
    Number,
    #[token("\"", rest_of_text)]
    Text,
    #[regex(r"[-+*/%#^|<>=:;,.(){}\[\]]|->|=>|<=|>=|<>|:=|\.\.")]
    Symbol,
    /// A comment, or the word that begins an annotation.
    #[token("--", rest_of_dashes)]
    Dashes,
    #[token("(*", |lexer| skip_past(lexer, "*)"))]
    #[token("/*", |lexer| skip_past(lexer, "*/"))]
    Block,
    End,
}

pub(super) const PROPERTY: &str = "--%PROPERTY";
pub(super) const MAIN: &str = "--%MAIN";

fn rest_of_text(lexer: &mut Lexer<Token>) -> Option<()> {
    let end = lexer.remainder().find(['"', '\n'])?;
    lexer.remainder()[end..].starts_with('"').then(|| lexer.bump(end + 1))
}

fn skip_past(lexer: &mut Lexer<Token>, end: &str) -> Option<()> {
    lexer.remainder().find(end).map(|place| lexer.bump(place + end.len()))
}

fn rest_of_dashes(lexer: &mut Lexer<Token>) {
    let rest = lexer.remainder();
    let begins = |word: &&str| {
        rest.strip_prefix(word)
            .is_some_and(|after| !after.starts_with(|c: char| c.is_alphanumeric() || c == '_'))
    };
    let annotation = [&PROPERTY[2..], &MAIN[2..]].into_iter().find(begins);
    lexer.bump(annotation.map_or_else(|| rest.find('\n').unwrap_or(rest.len()), str::len));
}

/// `1.` is a real, but in `1..2` the dots are a token of their own.
fn rest_of_number(lexer: &mut Lexer<Token>) {
    let rest = lexer.remainder().as_bytes();
    let digits =
        |from: usize| from + rest[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = digits(0);
    if rest[end..].starts_with(b".") && !rest[end..].starts_with(b"..") {
        end = digits(end + 1);
    }
    lexer.bump(match rest[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
            digits(end + 2)
        }
        _ => end,
    });
}

const RESERVED: [&str; 26] = [
    "and", "assert", "condact", "const", "current", "div", "else", "false", "fby", "function",
    "if", "let", "mod", "node", "not", "or", "pre", "returns", "tel", "then", "true", "type",
    "var", "when", "with", "xor",
];

pub(super) struct Parser<'a> {
    /// Ends with `Token::End`.
    pub tokens: Vec<(Token, Span<'a>)>,
    position: usize,
    depth: usize,
    /// How deep the deepest part lies of what the innermost [`Parser::apart`] has read.
    deepest: usize,
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(source: &'a Arc<Source>) -> Result<Self> {
        let (mut tokens, mut contract) = (Vec::new(), None);
        for (token, range) in Token::lexer(source.text()).spanned() {
            let span = Span {
                source,
                start: range.start,
                end: source.text().ceil_char_boundary(range.end),
            };
            match (token, span.text()) {
                (Ok(Token::Dashes), PROPERTY | MAIN) => tokens.push((Token::Dashes, span)),
                (Ok(Token::Dashes | Token::Block), text) => {
                    contract = contract.or(text[2..].starts_with("@contract").then_some(span))
                }
                (Ok(token), _) => tokens.push((token, span)),
                (Err(()), "(*" | "/*") => {
                    return Err(span.error("this comment never ends", "close it"));
                }
                (Err(()), "\"") => {
                    return Err(
                        span.error("this text never ends", "close it with `\"` on the same line")
                    );
                }
                (Err(()), text) => {
                    return Err(span.error(
                        format!("`{text}` has no meaning in Lustre"),
                        "remove it, or write it in plain ASCII",
                    ));
                }
            }
        }
        let end = source.text().trim_end().len();
        tokens.push((Token::End, Span { source, start: end, end }));
        let ignored = contract.map(|span| {
            span.warning(
                "contracts are read as comments: they are neither assumed nor checked",
                "write them with `assert` and `--%PROPERTY`",
            )
        });
        Ok(Self {
            tokens,
            position: 0,
            depth: 0,
            deepest: 0,
            warnings: ignored.into_iter().collect(),
        })
    }

    pub(super) fn ahead(&self, count: usize) -> (Token, Span<'a>) {
        self.tokens[(self.position + count).min(self.tokens.len() - 1)]
    }

    pub(super) fn token(&self) -> Token {
        self.ahead(0).0
    }

    pub(super) fn span(&self) -> Span<'a> {
        self.ahead(0).1
    }

    pub(super) fn text(&self) -> &'a str {
        self.span().text()
    }

    fn last(&self) -> Span<'a> {
        self.tokens[self.position.saturating_sub(1)].1
    }

    /// From `first` to the last token taken.
    pub(super) fn since(&self, first: Span<'a>) -> Span<'a> {
        first.to(self.last())
    }

    pub(super) fn advance(&mut self) -> Span<'a> {
        let span = self.span();
        self.position += usize::from(self.token() != Token::End);
        span
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        (self.text() == text).then(|| self.advance()).is_some()
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<()> {
        // What is missing belongs after the last token, which may be lines above.
        let place = if matches!(text, ";" | ")" | "]") { self.last() } else { self.span() };
        self.eat(text).then_some(()).ok_or_else(|| {
            place.error(self.instead_of(&format!("`{text}`")), format!("add the `{text}`"))
        })
    }

    pub(super) fn instead_of(&self, wanted: &str) -> String {
        match self.token() {
            Token::End => format!("the file ends where {wanted} must follow"),
            _ => format!("expected {wanted}, but found `{:.40}`", self.text()),
        }
    }

    pub(super) fn is_name(&self) -> bool {
        self.token() == Token::Word && !RESERVED.contains(&self.text())
    }

    pub(super) fn name(&mut self) -> Result<Name<'a>> {
        let is_name = self.is_name();
        is_name.then(|| self.advance()).ok_or_else(|| {
            self.span().error(self.instead_of("a name"), "write a name that is no keyword")
        })
    }

    /// One item or more, with commas between them.
    pub(super) fn several<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number of them, up to and including `close`.
    pub(super) fn until<T>(
        &mut self,
        close: &str,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items = if self.text() == close { Vec::new() } else { self.several(item)? };
        self.expect(close).map(|()| items)
    }

    /// Puts all that the innermost [`Parser::apart`] has read one level down, as an operator does
    /// with its left operand.
    pub(super) fn deepen(&mut self) -> Result<()> {
        self.deepest += 1;
        self.check_depth()
    }

    fn check_depth(&self) -> Result<()> {
        // A name or a literal that lies inside nothing is at 1.
        (self.deepest <= MAX_DEPTH + 1).then_some(()).ok_or_else(|| {
            self.span().error(
                format!("this is nested or chained more than {MAX_DEPTH} deep"),
                "split it into several equations; each operator, call and pair of parentheses is a level",
            )
        })
    }

    /// Reads something that lies one level down.
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let parsed = self.apart(parse);
        self.depth -= 1;
        parsed
    }

    /// Reads something on this level, so that [`Parser::deepen`] moves only that.
    pub(super) fn apart<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let deepest = std::mem::replace(&mut self.deepest, self.depth);
        let parsed = self.check_depth().and_then(|()| parse(self));
        self.deepest = deepest.max(self.deepest);
        parsed
    }
}
