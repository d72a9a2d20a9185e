//! IEC 61131-3 values: as literals, as JSON, and as the bytes that 4diac FORTE sends.
//!
//! `docs/iec61499.md` is the reference. Every error here is a sentence.

mod calendar;
mod codec;
mod json;
mod parse;
mod print;
mod types;

pub use onehelm_core::iec::Elementary;
pub use types::{Dialect, Structure, Type, Value, shape};

type Result<T> = std::result::Result<T, String>;
