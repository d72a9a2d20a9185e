//! Core and Timed Rebeca as a [`Model`](onehelm_check::Model). `docs/rebeca.md` gives the semantics.
//!
//! Source is parsed (`syntax`), then checked and translated (`compile`) into `code` for a small
//! `machine`. `semantics` adds queues and time, and remembers each step that it has worked out.

mod code;
mod compile;
mod machine;
mod semantics;
mod syntax;

pub use semantics::{Cache, Rebeca};

use onehelm_source::{Diagnostic, Source};

type Result<T> = std::result::Result<T, Diagnostic>;

/// Which Rebeca a model is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// No time, and queues in the order of sending.
    Core,
    /// Messages have arrival times and deadlines.
    Timed,
}

/// How time passes in Timed Rebeca.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Semantics {
    /// The timed transition system: one clock, and `delay` suspends a rebec.
    #[default]
    Tts,
    /// The floating-time transition system: each rebec has a clock, and each server is one step.
    Ftts,
}

/// How to read a model.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// By default a model is timed if it uses anything that only Timed Rebeca has.
    pub dialect: Option<Dialect>,
    /// It makes no difference to Core Rebeca.
    pub semantics: Semantics,
    /// `NAME=VALUE` for an `env` or a `featurevar`.
    pub overrides: Vec<String>,
}

/// Reads a model and its property file, and returns it with any warnings.
pub fn load(
    model: &Source,
    properties: Option<&Source>,
    settings: &Settings,
) -> Result<(Rebeca, Vec<Diagnostic>)> {
    let (program, warnings) = compile::compile(model, properties, settings)?;
    Ok((Rebeca::new(program, settings.semantics), warnings))
}
