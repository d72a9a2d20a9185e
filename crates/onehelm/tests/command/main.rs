//! The command as an operator uses it, on loopback.

mod checking;
mod control;
mod datagrams;
mod demo;
mod files;
mod lifecycle;

use onehelm_rig::Plant;
use std::process::Output;

const ONEHELM: &str = env!("CARGO_BIN_EXE_onehelm");

/// A plant whose lease outlasts any stall of a busy machine.
fn plant(settings: &[&str]) -> Plant {
    Plant::on_loopback(ONEHELM, &[&["pair.heartbeat=40ms", "pair.max_missed=7"], settings].concat())
}

/// Requires an exit status, and returns all that was printed.
#[track_caller]
fn printed(output: &Output, status: i32) -> String {
    let text = String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned();
    assert_eq!(output.status.code(), Some(status), "{text}");
    text
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "there is no {part:?} in:\n{text}");
    }
}
