//! The demo shows each fault, and leaves nothing behind however it ends.

use crate::*;
use onehelm_lab::dies_with_parent;
use onehelm_rig::eventually;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

fn demo(temporary: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(ONEHELM);
    dies_with_parent(&mut command).arg("demo").args(arguments).env("TMPDIR", temporary);
    command
}

/// How many processes run from a system file in that directory.
fn participants(temporary: &Path) -> usize {
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let command_lines =
        processes.filter_map(|process| fs::read_to_string(process.path().join("cmdline")).ok());
    command_lines.filter(|line| line.contains(temporary.to_str().unwrap())).count()
}

#[test]
fn the_demo_shows_each_fault_and_measures_no_overlap() {
    let dir = tempfile::tempdir().unwrap();
    let text = printed(&demo(dir.path(), &["--seconds", "1"]).output().unwrap(), 0);
    assert_has(
        &text,
        &[
            "CRASH",
            "SPLIT",
            "LOST HEARTBEATS",
            "PAUSE",
            "dcn2 is PRIMARY in term",
            "event logs: 0 ms",
            "Writes of an older term: 0. Steps back of the loop's counter: 0.",
        ],
    );
    assert_eq!((participants(dir.path()), fs::read_dir(&dir).unwrap().count()), (0, 0));

    let json = printed(&demo(dir.path(), &["--seconds", "1", "--json"]).output().unwrap(), 0);
    let results: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(results["overlap_ms"], 0.0);
    assert!(
        results["faults"]
            .as_array()
            .unwrap()
            .iter()
            .any(|fault| fault["takeover_ms"].as_f64() > Some(0.0))
    );
}

#[test]
fn a_demo_that_is_interrupted_or_killed_leaves_no_process_even_a_frozen_one() {
    for (signal, status) in [("-INT", Some(3)), ("-KILL", None)] {
        let dir = tempfile::tempdir().unwrap();
        let mut child =
            demo(dir.path(), &["--seconds", "4"]).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("PAUSE")));
        assert_eq!(participants(dir.path()), 7);

        let kill = format!("kill {signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().code(), status);
        assert!(eventually(|| (participants(dir.path()) == 0).then_some(())).is_some());
    }
}
