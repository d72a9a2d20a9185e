//! Lustre, from source to runs and verdicts.

mod errors;
mod language;
mod library;
mod random;
mod robust;
mod tables;
mod theorems;
mod verdicts;

use onehelm_check::Options;
use onehelm_lustre::{Checked, Csv, Inputs, Machine, Program, Settings};
use onehelm_source::{Diagnostic, Source};
use std::path::Path;
use std::sync::Arc;

fn try_load(
    text: &str,
    node: Option<&str>,
    overrides: &[&str],
) -> Result<(Program, Vec<Diagnostic>), Diagnostic> {
    let settings = Settings {
        node: node.map(Into::into),
        overrides: overrides.iter().map(|&setting| setting.into()).collect(),
    };
    onehelm_lustre::load(
        &Source::new("test.lus", text),
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/theorems"),
        &settings,
    )
}

#[track_caller]
fn load_with(text: &str, overrides: &[&str]) -> Arc<Program> {
    try_load(text, None, overrides).unwrap_or_else(|error| panic!("{error}\n{text}")).0.into()
}

#[track_caller]
fn load(text: &str) -> Arc<Program> {
    load_with(text, &[])
}

/// The outputs for a table of inputs, with `|` between the rows of each.
#[track_caller]
fn run(text: &str, inputs: &str) -> String {
    let program = load(text);
    let inputs = Inputs::read(&Source::new("inputs.csv", &inputs.replace('|', "\n")), &program)
        .unwrap_or_else(|error| panic!("{error}"));
    let (csv, mut machine, mut rows) =
        (Csv::plain(program.outputs()), Machine::new(program.clone()), String::new());
    for tick in 0..inputs.ticks() {
        inputs.feed(tick, &mut machine);
        csv.append(tick as u64, &machine, &mut rows);
        machine.advance();
    }
    rows.trim_end().replace('\n', "|")
}

fn check(program: &Arc<Program>) -> Checked {
    let mut options = Options::default();
    options.max_states = Some(400_000);
    onehelm_lustre::check(program, &options)
}

/// Each property that is not satisfied, as in `ok violated`.
fn doubts(checked: &Checked) -> Vec<String> {
    let all = checked.outcome.properties.iter().map(|(name, verdict)| format!("{name} {verdict}"));
    all.filter(|line| !line.ends_with("satisfied")).collect()
}
