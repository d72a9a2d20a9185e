//! Writing results. Printing shrugs off a closed pipe, where `println!` would panic.

use crate::Result;
use onehelm_source::Diagnostic;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

pub(crate) fn say(text: impl Display) {
    let _ = writeln!(io::stdout(), "{text}");
}

pub(crate) fn complain(diagnostic: &Diagnostic) {
    let _ = writeln!(io::stderr(), "{diagnostic}");
}

pub(crate) fn write(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).map_err(|error| cannot_write(path, &error))
}

/// A new file, or standard output for `-`.
pub(crate) fn create(path: &Path) -> Result<Box<dyn Write>> {
    if path == Path::new("-") {
        return Ok(Box::new(BufWriter::new(io::stdout())));
    }
    Ok(Box::new(BufWriter::new(File::create(path).map_err(|error| cannot_write(path, &error))?)))
}

pub(crate) fn cannot_write(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot write {}: {error}", path.display()))
}
