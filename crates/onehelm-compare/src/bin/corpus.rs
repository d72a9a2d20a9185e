//! Holds `onehelm check` to the verdicts and counts that RMC gives for a corpus of Rebeca models.

use onehelm_compare::{Row, check, corpus, table};
use serde_json::Value;
use std::path::Path;
use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    let dir = corpus();
    // `docs/rebeca.md` gives the reasons for these.
    let differences = table(&Path::new(env!("CARGO_MANIFEST_DIR")).join("differences.tsv"));
    let mut results = Vec::new();
    for dir in [dir.clone(), dir.join("traps")] {
        for mut row in table(&dir.join("expected.tsv")) {
            let ours = differences.iter().find(|difference| difference["name"] == row["name"]);
            row.extend(ours.cloned().unwrap_or_default());
            results.push(safety(&dir, &row));
        }
    }
    results.extend(table(&dir.join("expected-ltl.tsv")).iter().map(|row| formula(&dir, row)));

    let failures: Vec<_> = results.iter().filter_map(|result| result.as_ref().err()).collect();
    failures.iter().for_each(|failure| println!("{failure}"));
    println!("corpus: {} passed, {} failed", results.len() - failures.len(), failures.len());
    ExitCode::from(u8::from(!failures.is_empty()))
}

/// The exit status, the JSON, and the first line of any error.
fn run(command: &mut Command) -> (Option<i32>, Value, String) {
    let output = command.args(["--timeout", "120s"]).output().expect("onehelm runs");
    let errors = String::from_utf8_lossy(&output.stderr);
    let error = errors.lines().skip_while(|line| !line.starts_with("error")).take(2).collect();
    (output.status.code(), serde_json::from_slice(&output.stdout).unwrap_or_default(), error)
}

fn safety(dir: &Path, row: &Row) -> Result<(), String> {
    let mut command = check(dir, &row["name"]);
    command.args(["--safety-only", "--dialect", &row["dialect"]]);
    for column in ["semantics", "set"].into_iter().filter(|column| row[*column] != "-") {
        command.args([&format!("--{column}"), &row[column]]);
    }

    let (status, json, error) = run(&mut command);
    let verdict = match status {
        Some(0) => "satisfied",
        Some(1) => json["violation"]["kind"].as_str().unwrap_or("violated"),
        Some(2) => "rejected",
        _ => "incomplete or crashed",
    };
    let count =
        |column: &str| if row[column] == "-" { "-".into() } else { json[column].to_string() };
    let found = [verdict.into(), count("states"), count("transitions")];
    let wanted = ["verdict", "states", "transitions"].map(|column| row[column].clone());
    if found == wanted {
        return Ok(());
    }
    Err(format!(
        "{} {} {}: {found:?}, not {wanted:?} {error}",
        row["name"], row["semantics"], row["set"]
    ))
}

fn formula(dir: &Path, row: &Row) -> Result<(), String> {
    let (_, json, error) = run(&mut check(dir, &row["name"]));
    let mut properties = json["properties"].as_array().into_iter().flatten();
    match properties.find(|property| property["name"] == row["formula"]) {
        Some(property) if property["verdict"] == row["verdict"] => Ok(()),
        other => Err(format!(
            "{} {}: {other:?}, not {} {error}",
            row["name"], row["formula"], row["verdict"]
        )),
    }
}
