//! What the comparisons share. `scripts/corpus` and `scripts/bench-check` run them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A row of a table, by the names of the columns.
pub type Row = HashMap<String, String>;

/// Reads a table with tabs between its columns and a header.
pub fn table(path: &Path) -> Vec<Row> {
    let text = std::fs::read_to_string(path)
        .unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()));
    let mut rows = text.lines().map(|line| line.split('\t').map(String::from));
    let header = rows.next().expect("a header");
    rows.map(|row| header.clone().zip(row).collect()).collect()
}

/// The directory of models that the first argument names.
pub fn corpus() -> PathBuf {
    std::env::args_os().nth(1).expect("the directory of the corpus").into()
}

/// A program that was built along with this one.
pub fn sibling(name: &str) -> PathBuf {
    std::env::current_exe().expect("the path of this program").with_file_name(name)
}

/// `onehelm check --json` for a model of a directory.
pub fn check(dir: &Path, name: &str) -> Command {
    let mut command = Command::new(sibling("onehelm"));
    command.args(["check", "--json"]).arg(dir.join(format!("{name}.rebeca")));
    command
}
