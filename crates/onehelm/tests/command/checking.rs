//! `check`, `sim` and `sweep` on Rebeca models.

use crate::*;
use serde_json::{Value, json};
use std::fs;
use std::process::{Command, Stdio};

const ENDLESS: &str = "
    reactiveclass Counter(2) {
        statevars { boolean flag; int count; }
        Counter() { self.step(); }
        msgsrv step() { flag = !flag; count += ?(1, 2, 3); self.step(); }
    }
    main { Counter a():(); Counter b():(); }";

fn onehelm(arguments: &str) -> Command {
    Examples("rebeca").command(arguments)
}

#[track_caller]
fn run(arguments: &str, status: i32) -> String {
    Examples("rebeca").run(arguments, status)
}

#[track_caller]
fn json(arguments: &str, status: i32) -> Value {
    Examples("rebeca").json(arguments, status)
}

fn endless_model() -> tempfile::NamedTempFile {
    let file = tempfile::Builder::new().suffix(".rebeca").tempfile().unwrap();
    fs::write(&file, ENDLESS).unwrap();
    file
}

#[test]
fn the_examples_do_what_their_comments_say() {
    for arguments in [
        "mutex.rebeca",
        "nrp-fd.rebeca",
        "nrp-fd-leasing.rebeca",
        "nrp-fd-leasing.rebeca --set lossy=false",
    ] {
        assert_eq!(json(&format!("check {arguments}"), 0)["violation"], Value::Null);
    }
    let starved = json("check mutex.rebeca --set fair=false", 1);
    assert_eq!(starved["violation"]["kind"], "liveness");
    assert_eq!(
        starved["properties"],
        json!([{"name": "OneAtATime", "verdict": "satisfied"}, {"name": "NobodyStarves", "verdict": "violated"}])
    );
    assert_eq!(
        json("check mutex.rebeca --set fair=false --safety-only", 0)["states"],
        starved["states"]
    );
    assert_has(
        &run("sweep nrp-fd.rebeca --vary spacing=20..25", 0),
        &["22  violated", "25  satisfied", "of spacing is 23."],
    );
    assert_eq!(json("sweep nrp-fd-leasing.rebeca --vary lease=25..28", 0)["first_safe"], 27);
}

#[test]
fn a_counterexample_is_told_and_drawn() {
    let dir = tempfile::tempdir().unwrap();
    let [page, graph] = ["page.html", "graph.dot"].map(|name| dir.path().join(name));
    let told = onehelm("check nrp-fd.rebeca --set spacing=0 --report").arg(&page).output().unwrap();
    assert_has(
        &printed(&told, 1),
        &["80  dcn2      tick()", "dcn2.role: 1 → 0", "NoDualPrimary  violated"],
    );
    assert_has(
        &fs::read_to_string(page).unwrap(),
        &["nrp-fd.rebeca: violated", "class=\"message\"", "class=\"timeline\""],
    );

    printed(&onehelm("check mutex.rebeca --dot").arg(&graph).output().unwrap(), 0);
    let transitions = json("check mutex.rebeca", 0)["transitions"].clone();
    assert_eq!(transitions, fs::read_to_string(&graph).unwrap().matches(" -> ").count() + 1);
    let too_large = onehelm("check nrp-fd.rebeca --dot").arg(&graph).output().unwrap();
    assert_has(&printed(&too_large, 2), &["at most 5,000 states"]);
}

#[test]
fn a_seed_gives_one_run_and_no_run_is_a_proof() {
    assert_eq!(run("sim nrp-fd.rebeca --seed 3", 0), run("sim nrp-fd.rebeca --seed 3", 0));
    assert_ne!(run("sim nrp-fd.rebeca --seed 3", 0), run("sim nrp-fd.rebeca --seed 4", 0));
    assert_eq!(json("sim nrp-fd.rebeca --runs 20", 0)["verdict"], "incomplete");
    let failed = json("sim nrp-fd.rebeca --set spacing=0 --runs 10000", 1);
    let again = json(&format!("sim nrp-fd.rebeca --set spacing=0 --seed {}", failed["seed"]), 1);
    assert_eq!(again["trace"], failed["trace"]);
}

#[test]
fn at_a_limit_it_says_incomplete_and_what_grows() {
    let model = endless_model();
    for (option, limit) in
        [("--max-states 5000", "states"), ("--max-memory 40M", "memory"), ("--timeout 1s", "time")]
    {
        let output = onehelm(&format!("check {option}")).arg(model.path()).output().unwrap();
        assert_has(
            &printed(&output, 3),
            &[&format!("limit on {limit}"), "count keeps growing", "incomplete: "],
        );
    }
}

#[test]
fn it_stops_before_the_system_refuses_it_memory() {
    let model = endless_model();
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -d 100000 && exec \"$0\" check --threads 2 \"$1\"", ONEHELM]);
    assert_has(&printed(&limited.arg(model.path()).output().unwrap(), 3), &["limit on memory"]);
}

#[test]
fn ctrl_c_ends_a_search_as_incomplete() {
    let model = endless_model();
    let mut command = onehelm("check --threads 1 --timeout 60s");
    let child = command.arg(model.path()).stdout(Stdio::piped()).spawn().unwrap();
    let threads = || fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count();
    onehelm_rig::eventually(|| (threads() > 1).then_some(())).expect("the search begins");
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_has(&printed(&child.wait_with_output().unwrap(), 3), &["interrupted", "incomplete: "]);
}

#[test]
fn bad_input_exits_with_2() {
    assert_has(&run("check nowhere.rebeca", 2), &["cannot read nowhere.rebeca"]);
    assert_has(&run("check mutex.property", 2), &["`.rebeca`"]);
    assert_has(&run("check nrp-fd.rebeca --dialect core", 2), &["Core Rebeca has no time"]);
    assert_has(&run("sweep nrp-fd.rebeca --vary spcing=1..2", 2), &["did you mean `spacing`"]);
    assert_has(&run("sweep nrp-fd.rebeca --vary spacing=2..1", 2), &["must rise"]);
}
