//! A program as it is written.

use onehelm_source::{Diagnostic, Source};
use std::rc::Rc;
use std::sync::Arc;

/// Some of a source's text.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub source: &'a Arc<Source>,
    pub start: usize,
    pub end: usize,
}

pub(crate) type Name<'a> = Span<'a>;

impl<'a> Span<'a> {
    pub(crate) fn text(self) -> &'a str {
        &self.source.text()[self.start..self.end]
    }

    /// Its text on one line, cut off if it is very long.
    pub(crate) fn words(self) -> String {
        let lines = self.text().lines().map(|line| line.split("--").next().unwrap_or_default());
        let words: Vec<_> = lines.flat_map(str::split_whitespace).take(200).collect();
        format!("{:.400}", words.join(" "))
    }

    pub(crate) fn to(self, last: Self) -> Self {
        Self { end: last.end.max(self.start), ..self }
    }

    pub(crate) fn error(self, cause: impl Into<String>, fix: impl Into<String>) -> Diagnostic {
        Diagnostic::error(cause).at(self.source, self.start..self.end).fix(fix)
    }

    pub(crate) fn warning(self, cause: impl Into<String>, fix: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(cause).at(self.source, self.start..self.end).fix(fix)
    }
}

/// The declarations of all files, the main one's first.
#[derive(Default)]
pub(crate) struct Library<'a> {
    pub types: Vec<(Name<'a>, TypeDefinition<'a>)>,
    pub constants: Vec<Constant<'a>>,
    pub nodes: Vec<Node<'a>>,
    /// How many of the nodes the main file has.
    pub own_nodes: Option<usize>,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) enum TypeDefinition<'a> {
    Alias(TypeName<'a>),
    Enum(Vec<Name<'a>>),
}

pub(crate) enum TypeName<'a> {
    Named(Name<'a>),
    Subrange(Box<[Expr<'a>; 2]>),
    Array(Box<(Self, Expr<'a>)>),
}

/// Names that are declared together share their trees, here and in a [`Declaration`].
pub(crate) struct Constant<'a> {
    pub name: Name<'a>,
    pub kind: Option<Rc<TypeName<'a>>>,
    pub value: Option<Rc<Expr<'a>>>,
}

pub(crate) struct Declaration<'a> {
    pub name: Name<'a>,
    pub kind: Rc<TypeName<'a>>,
    /// The condition of its clock.
    pub when: Option<Rc<Expr<'a>>>,
    pub is_const: bool,
}

pub(crate) struct Node<'a> {
    pub name: Name<'a>,
    pub is_function: bool,
    pub is_main: bool,
    pub type_parameters: Vec<Name<'a>>,
    pub inputs: Vec<Declaration<'a>>,
    pub outputs: Vec<Declaration<'a>>,
    pub locals: Vec<Declaration<'a>>,
    pub constants: Vec<Constant<'a>>,
    pub body: Vec<Statement<'a>>,
}

pub(crate) enum Statement<'a> {
    /// Each target is a variable, or an element or a slice of one.
    Equation(Vec<Expr<'a>>, Expr<'a>),
    Assert(Expr<'a>),
    /// With its name.
    Property(String, Expr<'a>),
}

pub(crate) struct Expr<'a> {
    pub span: Span<'a>,
    pub form: Form<'a>,
}

pub(crate) enum Form<'a> {
    Bool(bool),
    Int(i64),
    Real(f64),
    Name,
    Tuple(Vec<Expr<'a>>),
    Array(Vec<Expr<'a>>),
    Unary(Unary, Box<Expr<'a>>),
    Binary(Binary, Box<[Expr<'a>; 2]>),
    If(Box<[Expr<'a>; 3]>),
    /// An `if` that is decided when the program is read, so that only one branch exists.
    With(Box<[Expr<'a>; 3]>),
    /// `#(…)`.
    AtMostOne(Vec<Expr<'a>>),
    Index(Box<[Expr<'a>; 2]>),
    /// The array, and its first and last index.
    Slice(Box<[Expr<'a>; 3]>),
    /// The array, an index and its new value.
    Update(Box<[Expr<'a>; 3]>),
    Call(Name<'a>, Vec<Expr<'a>>),
    /// The condition, the call, then the defaults.
    Condact(Vec<Expr<'a>>),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unary {
    Not,
    Negate,
    ToReal,
    Floor,
    Truncate,
    Pre,
    Current,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Binary {
    Concatenate,
    Arrow,
    Implies,
    Or,
    Xor,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
    When,
    FollowedBy,
    Repeat,
}
