//! Types, and what their names stand for.

use super::{Elaborator, Scope};
use crate::Result;
use crate::cell::Sort;
use crate::syntax::{Expr, Span, TypeName};
use std::fmt;

const MOST_ELEMENTS: usize = 1 << 16;
const MOST_DIMENSIONS: usize = 16;

/// A scalar, or an array of them.
#[derive(Clone)]
pub(super) struct Type {
    pub sort: Sort,
    /// The outermost first.
    pub sizes: Vec<usize>,
}

impl From<Sort> for Type {
    fn from(sort: Sort) -> Self {
        Self { sort, sizes: Vec::new() }
    }
}

impl Type {
    pub(super) fn width(&self) -> usize {
        self.sizes.iter().product()
    }

    /// A subrange is checked as the program runs, so to types it is any integer.
    pub(super) fn widened(&self) -> Self {
        Self {
            sort: if let Sort::Range(..) = self.sort { Sort::Int } else { self.sort.clone() },
            sizes: self.sizes.clone(),
        }
    }

    pub(super) fn element(&self) -> Self {
        Self { sort: self.sort.clone(), sizes: self.sizes.iter().skip(1).copied().collect() }
    }

    pub(super) fn times(&self, size: i64, span: Span) -> Result<Self> {
        if self.sizes.len() == MOST_DIMENSIONS {
            let cause = format!("an array cannot have more than {MOST_DIMENSIONS} dimensions");
            return Err(span.error(cause, "leave out those of size 1"));
        }
        let fits = |size: &usize| (1..=MOST_ELEMENTS / self.width()).contains(size);
        let size = usize::try_from(size).ok().filter(fits).ok_or_else(|| {
            span.error(
                format!("an array cannot have {size} elements of {self}"),
                format!("give it from 1 to {MOST_ELEMENTS} scalars"),
            )
        })?;
        Ok(Self { sort: self.sort.clone(), sizes: [&[size], &self.sizes[..]].concat() })
    }

    /// The indices of the scalar at that place, as in `[1][0]`.
    pub(super) fn indices(&self, mut place: usize) -> String {
        self.sizes.iter().rev().fold(String::new(), |inner, size| {
            let index = place % size;
            place /= size;
            format!("[{index}]{inner}")
        })
    }

    pub(super) fn matches(&self, other: &Self) -> bool {
        self.sizes == other.sizes && self.widened().sort == other.widened().sort
    }

    pub(super) fn expect(&self, wanted: &Self, span: Span) -> Result<()> {
        let fix = match (self.widened().sort, wanted.widened().sort) {
            _ if self.matches(wanted) => return Ok(()),
            (Sort::Int, Sort::Real) => {
                "write a number with a point, as in `1.0`, or convert with `real(x)`"
            }
            (Sort::Real, Sort::Int) => {
                "convert with `floor(x)`, or write the other side with a point"
            }
            _ => "change this, or the type that is declared",
        };
        Err(span.error(format!("type mismatch: this is {self}, where {wanted} is needed"), fix))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sort = match &self.sort {
            Sort::Bool => "bool".into(),
            Sort::Int | Sort::Range(..) => "int".into(),
            Sort::Real => "real".into(),
            Sort::Enum(members) => format!("enum {{ {:.80} }}", members.join(", ")),
        };
        write!(
            f,
            "`{}`",
            self.sizes.iter().rev().fold(sort, |inner, size| format!("{inner}^{size}"))
        )
    }
}

impl<'a> Elaborator<'a> {
    pub(super) fn resolve(&mut self, name: &TypeName<'a>, scope: &Scope<'a>) -> Result<Type> {
        match name {
            TypeName::Named(name) => match name.text() {
                "bool" => Ok(Sort::Bool.into()),
                "int" => Ok(Sort::Int.into()),
                "real" => Ok(Sort::Real.into()),
                other => {
                    scope.types.get(other).cloned().map_or_else(|| self.global_type(*name), Ok)
                }
            },
            TypeName::Subrange(ends) => {
                match (self.size(&ends[0], scope)?, self.size(&ends[1], scope)?) {
                    (low, high) if low <= high => Ok(Sort::Range(low, high).into()),
                    _ => Err(ends[0]
                        .span
                        .to(ends[1].span)
                        .error("this subrange is empty", "write its lower end first")),
                }
            }
            TypeName::Array(array) => {
                let element = self.deeper(array.1.span, |this| this.resolve(&array.0, scope))?;
                element.times(self.size(&array.1, scope)?, array.1.span)
            }
        }
    }

    /// An integer that must be known when the program is read.
    pub(super) fn size(&mut self, expr: &Expr<'a>, scope: &Scope<'a>) -> Result<i64> {
        let flow = self.scalar(expr, Sort::Int, scope)?;
        Ok(self.values_of(&flow, expr.span)?[0].bits)
    }
}
