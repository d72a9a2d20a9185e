//! Syntax trees. They borrow their names from the source.

use onehelm_source::{Diagnostic, Source};

/// A piece of a source.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub source: &'a Source,
    pub start: usize,
    pub end: usize,
}

impl<'a> Span<'a> {
    pub(crate) fn text(self) -> &'a str {
        &self.source.text()[self.start..self.end]
    }

    pub(crate) fn to(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }

    pub(crate) fn line(self) -> u32 {
        self.source.line_of(self.start) as u32
    }

    pub(crate) fn error(self, cause: impl Into<String>, fix: impl Into<String>) -> Diagnostic {
        Diagnostic::error(cause).at(self.source, self.start..self.end).fix(fix)
    }

    pub(crate) fn warning(self, cause: impl Into<String>, fix: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(cause).at(self.source, self.start..self.end).fix(fix)
    }
}

pub(crate) type Name<'a> = Span<'a>;

#[derive(Default)]
pub(crate) struct Model<'a> {
    pub env: Vec<Variable<'a>>,
    pub features: Vec<(Name<'a>, bool)>,
    pub classes: Vec<Class<'a>>,
    pub instances: Vec<Instance<'a>>,
    /// Annotations that mean nothing where they stand.
    pub ignored: Vec<Name<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ClassKind {
    Concrete,
    Abstract,
    Interface,
}

pub(crate) struct Class<'a> {
    pub kind: ClassKind,
    pub name: Name<'a>,
    pub parent: Option<Name<'a>>,
    pub interfaces: Vec<Name<'a>>,
    pub capacity: Option<Expr<'a>>,
    pub known: Vec<Variable<'a>>,
    pub variables: Vec<Variable<'a>>,
    pub methods: Vec<Method<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MethodKind {
    Constructor,
    Server,
    Function,
}

pub(crate) struct Method<'a> {
    pub kind: MethodKind,
    pub name: Name<'a>,
    pub result: Option<TypeName<'a>>,
    pub parameters: Vec<Variable<'a>>,
    pub body: Option<Vec<Stmt<'a>>>,
    pub priority: Option<Annotation<'a>>,
}

pub(crate) struct Annotation<'a> {
    pub name: Name<'a>,
    pub value: Expr<'a>,
}

pub(crate) struct Instance<'a> {
    pub class: Name<'a>,
    pub name: Name<'a>,
    pub known: Vec<Expr<'a>>,
    pub arguments: Vec<Expr<'a>>,
    pub priority: Option<Annotation<'a>>,
}

#[derive(Clone)]
pub(crate) struct TypeName<'a> {
    pub name: Name<'a>,
    pub dimensions: Vec<Expr<'a>>,
}

pub(crate) struct Variable<'a> {
    pub type_name: TypeName<'a>,
    pub name: Name<'a>,
    pub value: Option<Expr<'a>>,
}

pub(crate) enum Stmt<'a> {
    Declare(Vec<Variable<'a>>),
    Block(Vec<Self>),
    If {
        condition: Expr<'a>,
        then: Box<Self>,
        otherwise: Option<Box<Self>>,
    },
    Loop {
        start: Vec<Self>,
        condition: Option<Expr<'a>>,
        step: Vec<Self>,
        body: Box<Self>,
        keyword: Span<'a>,
    },
    /// A case with no label is the default.
    Switch {
        value: Expr<'a>,
        cases: Vec<(Option<Expr<'a>>, Vec<Self>)>,
    },
    Return(Span<'a>, Option<Expr<'a>>),
    Break(Span<'a>),
    Continue(Span<'a>),
    Expr(Expr<'a>),
}

#[derive(Clone)]
pub(crate) struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span<'a>,
}

/// Operators go by their text.
#[derive(Clone)]
pub(crate) enum ExprKind<'a> {
    Integer(i64),
    Real(f64),
    Text,
    Name,
    Field(Box<Expr<'a>>, Name<'a>),
    Index(Box<[Expr<'a>; 2]>),
    Call(Box<Call<'a>>),
    Unary(&'a str, Box<Expr<'a>>),
    Binary(&'a str, Box<[Expr<'a>; 2]>),
    /// The operator is empty for plain `=`.
    Assign(&'a str, Box<[Expr<'a>; 2]>),
    /// `++` or `--`.
    Count {
        operator: &'a str,
        target: Box<Expr<'a>>,
        yields_old: bool,
    },
    Ternary(Box<[Expr<'a>; 3]>),
    Choice(Vec<Expr<'a>>),
    Cast(TypeName<'a>, Box<Expr<'a>>),
    InstanceOf(Box<Expr<'a>>, Name<'a>),
    /// The values of an array.
    List(Vec<Expr<'a>>),
}

#[derive(Clone)]
pub(crate) struct Call<'a> {
    pub receiver: Option<Expr<'a>>,
    pub name: Name<'a>,
    pub arguments: Vec<Expr<'a>>,
    pub after: Option<Expr<'a>>,
    pub deadline: Option<Expr<'a>>,
}

impl Expr<'_> {
    pub(crate) fn is_word(&self, word: &str) -> bool {
        matches!(self.kind, ExprKind::Name) && self.span.text() == word
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Section {
    Define,
    Assertion,
    Ltl,
    Tctl,
}

/// An entry of a property file.
pub(crate) struct Definition<'a> {
    pub section: Section,
    pub name: Name<'a>,
    pub value: Expr<'a>,
}
