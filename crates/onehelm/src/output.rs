//! Printing that shrugs off a closed pipe, where `println!` would panic.

use onehelm_source::Diagnostic;
use std::fmt::Display;
use std::io::{self, Write};

pub(crate) fn say(text: impl Display) {
    let _ = writeln!(io::stdout(), "{text}");
}

pub(crate) fn complain(diagnostic: &Diagnostic) {
    let _ = writeln!(io::stderr(), "{diagnostic}");
}
