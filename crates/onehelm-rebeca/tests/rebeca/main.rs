//! Rebeca from source to verdict.

mod bad_input;
mod language;
mod naive;
mod random;
mod time;

use onehelm_check::{Options, Outcome, check};
use onehelm_rebeca::{Rebeca, Settings, load};
use onehelm_source::Source;

/// The model with its warnings, or else its error.
fn read(model: &str, properties: &str, settings: &Settings) -> Result<(Rebeca, String), String> {
    let properties = Source::new("test.property", &format!("property {{ {properties} }}"));
    let (model, warnings) = load(&Source::new("test.rebeca", model), Some(&properties), settings)
        .map_err(|error| error.to_string())?;
    Ok((model, warnings.iter().map(ToString::to_string).collect()))
}

#[track_caller]
fn outcome(model: &str, properties: &str, settings: &Settings) -> Outcome {
    let (model, _) = read(model, properties, settings).unwrap_or_else(|error| panic!("{error}"));
    check(&model, &Options::default())
}

/// `satisfied`, or the kind of the first violation.
#[track_caller]
fn verdict(model: &str, properties: &str, settings: &Settings) -> String {
    let outcome = outcome(model, properties, settings);
    outcome
        .violations
        .first()
        .map_or(outcome.verdict.to_string(), |first| first.fault.kind.to_string())
}

/// One rebec with these members, which runs the statements once and then idles.
fn program(members: &str, statements: &str) -> String {
    format!(
        "reactiveclass A(4) {{ {members} A() {{ self.go(); }}
         msgsrv go() {{ {statements} self.idle(); }} msgsrv idle() {{ self.idle(); }} }}
         main {{ A a():(); }}"
    )
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "there is no {part:?} in:\n{text}");
    }
}
