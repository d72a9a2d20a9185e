//! `init`, and files that are wrong.

use crate::*;
use onehelm_rig::{DCN1, require};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

#[test]
fn init_writes_a_private_key_and_overwrites_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let init =
        |name: &str| Command::new(ONEHELM).args(["init", name]).current_dir(&dir).output().unwrap();
    let key = |name: &str| fs::read(dir.path().join(name).join("plant.key")).unwrap();
    printed(&init("one plant"), 0);
    printed(&init("another"), 0);
    let first_key = key("one plant");
    assert!(first_key.len() >= 32 && first_key != key("another"));
    assert_eq!(
        fs::metadata(dir.path().join("another/plant.key")).unwrap().permissions().mode() & 0o777,
        0o600
    );

    assert_has(&printed(&init("one plant"), 2), &["already exists"]);
    fs::remove_file(dir.path().join("one plant/pair.toml")).unwrap();
    assert_has(&printed(&init("one plant"), 0), &["kept"]);
    assert_eq!(key("one plant"), first_key);
}

#[test]
fn init_starts_each_kind_of_system() {
    let dir = tempfile::tempdir().unwrap();
    let run = |line: &str| {
        printed(&Command::new(ONEHELM).args(line.split(' ')).current_dir(&dir).output().unwrap(), 0)
    };
    for kind in ["pair", "replicas", "quasi", "bus"] {
        assert_has(
            &run(&format!("init --kind {kind} {kind}")),
            &[&format!("onehelm check {kind}.toml")],
        );
        assert_has(&run(&format!("sim {kind}/{kind}.toml --duration 2s")), &["No violation"]);
    }
}

#[test]
fn there_are_manual_pages_and_completions() {
    let dir = tempfile::tempdir().unwrap();
    EXAMPLES.run(&format!("manual {}", dir.path().join("man1").display()), 0);
    assert_has(
        &fs::read_to_string(dir.path().join("man1/onehelm-check.1")).unwrap(),
        &[".TH onehelm-check", "max\\-states"],
    );
    assert_has(&EXAMPLES.run("completions bash", 0), &["switchover", "--kind"]);
}

#[test]
fn a_wrong_file_or_key_exits_with_2_before_any_socket_is_opened() {
    require("strace", "strace");
    let plant = plant(&[]);
    fs::write(plant.dir().join("short.key"), "secret").unwrap();
    let example = fs::read_to_string(plant.file()).unwrap();
    let mistakes = [
        ("\"10ms\"", "\"1ms\"", "pair.toml:19", "cannot be safe"),
        (".102\", b", ".101\", b", "pair.toml:38", "duplicate address"),
        ("nrp = [\"a1\"", "nrp = [\"c9\"", "pair.toml:35", "not a switch on any"),
        ("plant.key", "missing.key", "pair.toml:13", "cannot be read"),
        ("plant.key", "short.key", "pair.toml:13", "too short"),
    ];
    for (right, wrong, line, cause) in mistakes {
        fs::write(plant.file(), example.replace(right, wrong)).unwrap();
        let mut strace = Command::new("strace");
        strace.args(["-f", "-e", "trace=socket,socketpair,exit_group", ONEHELM, "run"]);
        let text = printed(&strace.arg(plant.file()).arg(DCN1).output().unwrap(), 2);
        assert_has(&text, &[line, cause, "help: ", "exit_group(2)"]);
        assert!(!text.contains("socket(") && !text.contains("socketpair("), "{text}");
        assert!(!plant.dir().join("state").exists());
    }
}

#[test]
fn a_wrong_name_or_a_needless_witness_is_explained() {
    let plant = plant(&[]);
    assert_has(&printed(&plant.operate(&["run", "dcn"]), 2), &["is not a node", "did you mean"]);
    assert_has(
        &printed(&plant.operate(&["run", "a1", "--set", "pair.arbitration=ping"]), 2),
        &["needs no witness"],
    );
    assert_has(&printed(&plant.operate(&["status", DCN1]), 2), &["is not running"]);
    let missing = Command::new(ONEHELM).args(["run", "nowhere.toml", DCN1]).output().unwrap();
    assert_has(&printed(&missing, 2), &["cannot read nowhere.toml"]);
}
