//! Reads input files as people save them, and points at their mistakes.

mod diagnostic;
mod duration;
mod record;
mod size;
mod source;
mod table;

pub use diagnostic::{Diagnostic, did_you_mean, is_misspelling};
pub use duration::parse_duration;
pub use size::parse_size;
pub use source::Source;
pub use table::{Row, Table};
