//! Tokens, and a cursor over them.

use super::ast::{Name, Span};
use crate::Result;
use logos::{Lexer, Logos};
use onehelm_source::{Diagnostic, Source};

/// Deep enough for any program, and shallow enough for every recursion over its tree.
const MAX_DEPTH: usize = 400;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{feff}\u{200b}]+")]
pub(super) enum Token {
    #[regex(r"[A-Za-z_$][A-Za-z0-9_$]*")]
    Word,
    #[regex(r"[0-9]+|0[xX][0-9a-fA-F]+|0[bB][01]+")]
    Integer,
    #[regex(
        r"([0-9]+\.[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?[fFdD]?|[0-9]+([eE][+-]?[0-9]+[fFdD]?|[fFdD])"
    )]
    Real,
    #[regex(r"'[ -&(-\[\]-~]'")]
    Character,
    #[token("\"", rest_of_text)]
    Text,
    #[regex(r"[-+*/%&|^<>=!]=?|<<=?|>>=?|&&|\|\||\+\+|--|[~?:;,.@(){}\[\]]|->")]
    Symbol,
    #[token("//", |lexer| lexer.bump(lexer.remainder().find('\n').unwrap_or(lexer.remainder().len())))]
    #[token("/*", |lexer| lexer.remainder().find("*/").map(|end| lexer.bump(end + 2)))]
    Comment,
    End,
}

fn rest_of_text(lexer: &mut Lexer<Token>) -> Option<()> {
    let mut escaped = false;
    let is_end = |&byte: &u8| {
        let ends = !escaped && matches!(byte, b'"' | b'\n');
        escaped = !escaped && byte == b'\\';
        ends
    };
    let end = lexer.remainder().as_bytes().iter().position(is_end)?;
    (lexer.remainder().as_bytes()[end] == b'"').then(|| lexer.bump(end + 1))
}

const RESERVED: [&str; 21] = [
    "abstract",
    "break",
    "case",
    "continue",
    "default",
    "else",
    "env",
    "extends",
    "featurevar",
    "for",
    "if",
    "implements",
    "instanceof",
    "interface",
    "knownrebecs",
    "msgsrv",
    "reactiveclass",
    "return",
    "statevars",
    "switch",
    "while",
];

/// Words of the dialects that are not read.
const FOREIGN: [(&str, &str); 4] = [
    ("physicalclass", "Hybrid Rebeca"),
    ("softwareclass", "Hybrid Rebeca"),
    ("pAlt", "Probabilistic Rebeca"),
    ("PCTL", "Probabilistic Rebeca"),
];

pub(super) fn unsupported(span: Span, dialect: &str) -> Diagnostic {
    span.error(
        format!("this is {dialect}, which onehelm does not check"),
        "only Core and Timed Rebeca are supported",
    )
}

pub(super) struct Parser<'a> {
    /// Ends with `Token::End`.
    tokens: Vec<(Token, Span<'a>)>,
    position: usize,
    depth: usize,
    /// How deep the deepest part lies of what the innermost [`Parser::nested`] has read.
    deepest: usize,
    pub features: Vec<(Name<'a>, bool)>,
    pub ignored: Vec<Name<'a>>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(source: &'a Source) -> Result<Self> {
        let mut tokens = Vec::new();
        let mut stray = None;
        for (token, range) in Token::lexer(source.text()).spanned() {
            let span = Span {
                source,
                start: range.start,
                end: source.text().ceil_char_boundary(range.end),
            };
            match token {
                Ok(Token::Comment) => {}
                Ok(token) => tokens.push((token, span)),
                Err(()) if span.text().starts_with("/*") => {
                    return Err(span.error("this comment never ends", "close it with `*/`"));
                }
                Err(()) => stray = stray.or(Some(span)),
            }
        }
        // Before stray characters, since other dialects have some of their own.
        for pair in
            tokens.windows(2).filter(|pair| pair[1].0 == Token::Word || pair[1].1.text() == "{")
        {
            if let Some((_, dialect)) = FOREIGN.iter().find(|(word, _)| *word == pair[0].1.text()) {
                return Err(unsupported(pair[0].1, dialect));
            }
        }
        match stray {
            Some(span) if span.text().starts_with('"') => {
                return Err(
                    span.error("this text never ends", "close it with `\"` on the same line")
                );
            }
            Some(span) => {
                return Err(span.error(
                    format!("`{}` has no meaning in Rebeca", span.text()),
                    "remove it, or write it in plain ASCII",
                ));
            }
            None => {}
        }
        let end = source.text().trim_end().len();
        tokens.push((Token::End, Span { source, start: end, end }));
        Ok(Self {
            tokens,
            position: 0,
            depth: 0,
            deepest: 0,
            features: Vec::new(),
            ignored: Vec::new(),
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

    /// From `first` to the last token taken.
    pub(super) fn since(&self, first: Span<'a>) -> Span<'a> {
        first.to(self.tokens[self.position.saturating_sub(1)].1)
    }

    pub(super) fn advance(&mut self) -> Span<'a> {
        let span = self.span();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        span
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        let is_there = self.text() == text;
        if is_there {
            self.advance();
        }
        is_there
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) {
            return Ok(());
        }
        // What is missing belongs after the last token, which may be lines above.
        let last = self.tokens[self.position.saturating_sub(1)].1;
        let place = if matches!(text, ";" | ")" | "]") { last } else { self.span() };
        Err(place.error(
            format!("expected `{text}`, but found {}", self.found()),
            format!("add the `{text}`"),
        ))
    }

    fn found(&self) -> String {
        if self.token() == Token::End {
            "the end of the file".into()
        } else {
            format!("`{:.40}`", self.text())
        }
    }

    pub(super) fn unexpected(&self, wanted: &str, fix: impl Into<String>) -> Diagnostic {
        self.span().error(format!("expected {wanted}, but found {}", self.found()), fix)
    }

    pub(super) fn is_name(&self, ahead: usize) -> bool {
        let (token, span) = self.ahead(ahead);
        token == Token::Word && !RESERVED.contains(&span.text())
    }

    pub(super) fn name(&mut self) -> Result<Name<'a>> {
        if self.is_name(0) {
            Ok(self.advance())
        } else {
            Err(self.unexpected("a name", "write a name that is no keyword"))
        }
    }

    /// How many tokens a type would take, if one starts that far ahead.
    pub(super) fn type_length(&self, ahead: usize) -> Option<usize> {
        let mut end = ahead + 1;
        while self.ahead(end).1.text() == "[" {
            // A size is short. The bound keeps deeply nested indices from costing quadratic time.
            end += (1..16).find(|count| self.ahead(end + count).1.text() == "]")? + 1;
        }
        self.is_name(ahead).then_some(end - ahead)
    }

    /// Items with commas between them, up to and including `close`.
    pub(super) fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        if self.eat(close) {
            return Ok(items);
        }
        loop {
            items.push(item(self)?);
            if !self.eat(",") {
                return self.expect(close).map(|()| items);
            }
        }
    }

    /// Says whether there is more before the next `}`, and takes that if there is not.
    pub(super) fn within_braces(&mut self) -> Result<bool> {
        if self.token() == Token::End {
            self.expect("}")?;
        }
        Ok(!self.eat("}"))
    }

    /// Puts all that the innermost [`Parser::nested`] has read one level down, as an operator does
    /// with its left operand.
    pub(super) fn deepen(&mut self) -> Result<()> {
        self.deepest += 1;
        if self.deepest > MAX_DEPTH {
            let cause = format!("this is nested or chained more than {MAX_DEPTH} deep");
            return Err(self.span().error(cause, "split it, with local variables or methods"));
        }
        Ok(())
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (depth, deepest) = (self.depth, self.deepest);
        (self.depth, self.deepest) = (depth + 1, depth);
        let parsed = self.deepen().and_then(|()| parse(self));
        (self.depth, self.deepest) = (depth, deepest.max(self.deepest));
        parsed
    }
}
