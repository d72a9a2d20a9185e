//! From text to syntax trees.

pub(crate) mod ast;
mod declarations;
mod expressions;
mod parser;
mod statements;

pub(crate) use declarations::{parse_model, parse_overrides, parse_properties};
