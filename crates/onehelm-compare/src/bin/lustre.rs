//! Holds `onehelm check` to the verdicts of JKind and Kind 2 for a corpus of Lustre programs, and replays each counterexample.

use onehelm_compare::{Row, corpus, sibling, table};
use serde_json::Value;
use std::path::Path;
use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    let dir = corpus();
    let rows = table(&dir.join("expected.tsv"));
    let programs = rows.chunk_by(|one, other| one["name"] == other["name"]);
    let failures: Vec<_> = programs
        .filter_map(|rows| Some(format!("{}: {}", rows[0]["name"], examine(&dir, rows).err()?)))
        .collect();
    failures.iter().for_each(|failure| println!("{failure}"));
    println!("Lustre corpus: {} verdicts, {} programs failed", rows.len(), failures.len());
    ExitCode::from(u8::from(!failures.is_empty()))
}

/// The exit status and the JSON.
fn run(command: &str, file: &Path, options: &[&str]) -> (Option<i32>, Value) {
    let output = Command::new(sibling("onehelm"))
        .arg(command)
        .arg(file)
        .args(["--json", "--timeout", "120s"])
        .args(options)
        .output()
        .expect("onehelm runs");
    (output.status.code(), serde_json::from_slice(&output.stdout).unwrap_or_default())
}

fn examine(dir: &Path, rows: &[Row]) -> Result<(), String> {
    let (file, inputs) = (
        dir.join(format!("{}.lus", rows[0]["name"])),
        tempfile::NamedTempFile::new().expect("a temporary file"),
    );
    let saved = inputs.path().to_str().expect("a plain path");
    let (status, checked) =
        run("check", &file, &["--max-states", "1000000", "--save-inputs", saved]);
    let is_falsifiable = rows.iter().any(|row| row["verdict"] == "falsifiable");
    let is_valid = rows.iter().all(|row| row["verdict"] == "valid");
    if !matches!(
        (status, is_falsifiable, is_valid),
        (Some(1), true, _) | (Some(0), false, _) | (Some(3), false, false)
    ) {
        return Err(format!("`check` ends with {status:?}"));
    }
    for row in rows.iter().filter(|row| row["property"] != "-") {
        let mut properties = checked["properties"].as_array().into_iter().flatten();
        let found = properties
            .find(|property| property["name"] == row["property"])
            .and_then(|property| property["verdict"].as_str());
        if !matches!(
            (&*row["verdict"], found),
            ("valid" | "simulate-only", Some("satisfied"))
                | ("falsifiable", Some("violated"))
                | ("simulate-only", Some("incomplete"))
        ) {
            return Err(format!("{} is {found:?}, not {}", row["property"], row["verdict"]));
        }
    }
    let (status, simulated) =
        run("sim", &file, &if is_falsifiable { ["--inputs", saved] } else { ["--steps", "200"] });
    match (status, is_falsifiable) {
        (Some(1), true) if simulated["violation"] == checked["violation"] => Ok(()),
        (Some(0), false) if simulated["steps"] == 200 => Ok(()),
        _ => Err(format!(
            "`sim` ends with {status:?} and {} after {} ticks",
            simulated["violation"], simulated["steps"]
        )),
    }
}
