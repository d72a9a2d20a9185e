//! From text to trees.

mod ast;
mod declarations;
mod expressions;
mod parser;

pub(crate) use ast::*;
pub(crate) use declarations::{includes, setting};
