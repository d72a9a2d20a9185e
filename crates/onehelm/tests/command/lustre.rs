//! Lustre programs under `sim`, `check` and `robust`, and as controllers.

use crate::*;
use onehelm_rig::repository;
use std::fs;

const PROGRAMS: Examples = Examples("lustre");

#[track_caller]
fn sump_on(table: &str, status: i32) -> String {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("in.csv"), table).unwrap();
    PROGRAMS.run(&format!("sim sump.lus --inputs {}/in.csv", dir.path().display()), status)
}

#[test]
fn sim_turns_a_table_of_inputs_into_one_of_outputs() {
    assert_eq!(sump_on("level\n0\n2\n1\n0\n", 0), "pump\nfalse\ntrue\ntrue\nfalse\n");
}

#[test]
fn a_missing_column_or_a_wrong_value_is_named_with_its_row() {
    assert_has(&sump_on("lvl\n0\n", 2), &["row 1: the column `level` is missing"]);
    assert_has(&sump_on("level\n0\n7\n", 2), &["row 3, column `level`", "from 0 to 2"]);
}

#[test]
fn a_seed_gives_one_run_as_a_table_a_dump_and_a_page() {
    let dir = tempfile::tempdir().unwrap();
    let [dump, page] = ["run.vcd", "run.html"].map(|name| dir.path().join(name));
    let run = |seed| {
        PROGRAMS.run(
            &format!(
                "sim tank.lus --seed {seed} --vcd {} --report {}",
                dump.display(),
                page.display()
            ),
            0,
        )
    };
    assert!(run(1) == run(1) && run(1) != run(2));
    assert_has(
        &run(1),
        &[
            "level,setpoint,cycle_seconds,cycle_term,valve,cycles,term\n",
            "No violation in 1,000 steps",
        ],
    );
    assert_has(&fs::read_to_string(&dump).unwrap(), &["$var real 64", "valve", "#999"]);
    assert_has(&fs::read_to_string(&page).unwrap(), &["integral"]);
}

#[test]
fn check_gives_each_property_a_verdict_and_sim_replays_the_counterexample() {
    let (dir, theorems) = (tempfile::tempdir().unwrap(), Examples("theorems"));
    let table = dir.path().join("found.csv");
    let outcome =
        theorems.json(&format!("check 5.1.2-exclusion.lus --save-inputs {}", table.display()), 1);
    assert_eq!(
        [0, 1].map(|place| &outcome["properties"][place]["verdict"]),
        ["satisfied", "violated"]
    );
    let replayed =
        theorems.run(&format!("sim 5.1.2-exclusion.lus --inputs {}", table.display()), 1);
    assert_has(&replayed, &["ExclusiveOnThePlant is false at tick 2"]);
    assert_eq!(PROGRAMS.json("check sump.lus", 0)["verdict"], "satisfied");
}

#[test]
fn an_unbounded_input_leaves_a_search_incomplete_with_advice() {
    for command in ["check tank.lus", "robust totals.lus"] {
        assert_has(&PROGRAMS.run(command, 3), &["is unbounded", "subrange [0, 10] of int"]);
    }
}

#[test]
fn robust_ends_with_advice() {
    let text = PROGRAMS.run("robust sump.lus --node Command", 0);
    assert_has(
        &text,
        &[
            "at the locations (pump)\n",
            "quasi-combinational  yes",
            "Distribute it as is, with a speed-up of 1.",
        ],
    );
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("race.lus");
    let race = "node Race(a, b: bool) returns (x, y: bool);
        let x = a and not (false -> pre y); y = b and not a and not (false -> pre x) or (false -> pre y); tel";
    fs::write(&file, race).unwrap();
    let found = PROGRAMS.json(&format!("robust {}", file.display()), 1);
    assert_eq!(found["advice"], "synchronise");
    let has_witness = |property: &Value| {
        (property["verdict"] == "violated") == (property["witness"][0].is_string())
    };
    assert!(found["properties"].as_array().unwrap().iter().all(has_witness), "{found:#}");
}

#[test]
fn the_tank_in_lustre_goes_on_from_its_state_after_a_crash() {
    let program =
        format!("application.program={}", repository("examples/lustre/tank.lus").display());
    let mut plant = plant(&[&program]).with_tank(ONEHELM).controlling();
    plant.wait_for("some cycles", || (plant.await_write().cycles > 20).then_some(()));
    let [primary, backup] = plant.await_step();
    let term = plant.await_write().term;
    plant.processes.kill(primary);
    plant.await_role(backup, "primary");
    plant.wait_for("the new primary's write", || (plant.await_write().term > term).then_some(()));
    assert!(plant.writes().iter().any(|write| write.valve > 0));
    plant.assert_continuous();
}

#[test]
fn a_controllers_optional_outputs_are_checked_at_the_start() {
    let dir = tempfile::tempdir().unwrap();
    let (program, mut sim) =
        (dir.path().join("n.lus"), String::from("sim replicas.toml --duration 1s"));
    sim += &format!(" --set replicas.program={}", program.display());
    let node = |outputs: &str, equations: &str| {
        let text = format!(
            "node N(m: int) returns (result_present: bool; {outputs}); let result_present = true; {equations} tel"
        );
        std::fs::write(&program, text).unwrap();
    };
    node("result: bool", "result = true;");
    assert_has(&EXAMPLES.run(&sim, 2), &["the output `result`"]);
    node(
        "result: int; result_present_present: bool",
        "result = m; result_present_present = false;",
    );
    assert_has(&EXAMPLES.run(&sim, 0), &["No violation"]);
}
