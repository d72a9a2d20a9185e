//! Units and a voter as real processes, and the commands that reason about them and about tasks.

use crate::monitoring::{assert_passes_promtool, get, rendered};
use crate::*;
use onehelm_rig::UNITS_VOTER as VOTER;

fn units() -> Plant {
    Plant::on_loopback(ONEHELM, &[]).with_units()
}

#[test]
fn an_operator_sees_a_pair_fail_and_takes_it_back() {
    let mut plant = units().voting();
    let acknowledge =
        |plant: &Plant, status| printed(&plant.operate(&["acknowledge", VOTER]), status);
    assert_has(
        &printed(&plant.operate(&["status", "com1"]), 0),
        &["active", "floats", "level", "pump"],
    );
    acknowledge(&plant, 1);

    plant.processes.kill("mon1");
    plant.await_role(VOTER, "degraded");
    assert_has(
        &printed(&plant.operate(&["status", VOTER]), 0),
        &["it follows com2 and mon2", "com1 and mon1 do not agree"],
    );
    plant.wait_for("the log", || plant.text_log().find("mon1 is to blame"));

    plant.start("mon1");
    plant.await_pairs([true; 2]);
    assert_eq!(plant.status(VOTER)["role"], "degraded");
    acknowledge(&plant, 0);
    plant.await_role(VOTER, "active");
    assert_eq!(plant.pumping(), [true]);

    assert!(plant.processes.stop(VOTER).unwrap().success());
    plant.await_pump(false);
}

#[test]
fn an_input_that_does_not_fit_leaves_the_output_safe() {
    let plant = units().voting();
    plant.set_registers([3, 0]);
    assert_has(
        &plant.await_role("com1", "failed")["reason"].to_string(),
        &["an input does not fit"],
    );
    plant.await_role(VOTER, "failed");
    plant.await_pump(false);
    assert_has(&printed(&plant.operate(&["acknowledge", VOTER]), 1), &["no pair"]);
}

#[test]
fn units_have_metrics_a_health_and_a_page() {
    let mut plant = units();
    plant.serves_http = true;
    let mut plant = plant.voting();
    assert_passes_promtool(
        &plant,
        "com1",
        "onehelm_source_up{participant=\"com1\",source=\"floats\"} 1",
    );
    assert_passes_promtool(
        &plant,
        VOTER,
        "onehelm_output{participant=\"voter\",signal=\"pump\"} 1",
    );
    plant.wait_for("redundancy", || {
        (get(&plant, VOTER, "/health/redundant").0 == 200).then_some(())
    });
    plant.processes.kill("com2");
    plant.await_pairs([true, false]);
    let (code, why) = get(&plant, VOTER, "/health/redundant");
    assert!(code == 503 && why.contains("no second pair"), "{code} {why}");
    let page = rendered(&format!("http://{}/", plant.http_address(VOTER)));
    assert_has(
        &page,
        &["voter is active", "class=\"down\" data-name=\"com2\"", "data-name=\"starter\""],
    );
}

#[test]
fn real_and_simulated_units_get_over_a_liar_in_the_lab() {
    let plant = units();
    let scenario = plant.dir().join("scenario");
    std::fs::write(&scenario, "0ms lie com1\n").unwrap();
    let arguments = [
        "lab",
        "--listen",
        "127.0.0.1:0",
        "--spawn",
        "com1,com2,voter",
        "--scenario",
        scenario.to_str().unwrap(),
        "--duration",
        "6s",
    ];
    let text = printed(&plant.operate(&arguments), 0);
    assert_has(&text, &["voter is degraded", "1 takeover by a second pair, 0 alarms"]);
}

#[test]
fn timing_gives_the_delays_the_counts_and_the_thresholds() {
    let signal = "--set signal.level={slope=2,gain=3,error=0.1,crossing_slope=1}";
    let times = EXAMPLES.json(&format!("timing quasi.toml {signal}"), 0);
    let voter = ["nmax", "minimum_stable_ms", "lie_detection_ms", "crash_detection_ms"]
        .map(|key| times["voters"][0][key].as_f64().unwrap());
    assert_eq!(
        (voter, &times["links"][0]["delay_ms"]),
        ([4.0, 230.0, 300.0, 430.0], &120.0.into())
    );
    assert_has(
        &EXAMPLES.run(&format!("timing quasi.toml {signal}"), 0),
        &["voting threshold             1.380", "threshold-crossing delay   200.000 ms"],
    );
}

#[test]
fn timing_tells_whether_tasks_are_schedulable_and_have_their_delays() {
    assert_has(
        &EXAMPLES.run("timing tasks.toml", 0),
        &["95.0 %, so the tasks are schedulable", "has its slow unit delay"],
    );
    assert_has(
        &EXAMPLES.run("timing tasks.toml --set task.filter.wcet=21ms", 1),
        &["102.5 %", "NOT schedulable"],
    );
    assert_has(
        &EXAMPLES.run("timing tasks.toml --set task.filter.constants.DELAYED=false", 1),
        &["`mean`, from filter to the faster steer"],
    );
}

#[test]
fn check_tells_how_a_count_that_is_too_small_raises_a_false_alarm() {
    let dir = tempfile::tempdir().unwrap();
    let page = dir.path().join("page.html");
    let text = EXAMPLES.run(
        &format!(
            "check quasi.toml --set check.step=20ms --set voter.voter.nmax=1 --report {}",
            page.display()
        ),
        1,
    );
    assert_has(
        &text,
        &["this can raise a false alarm", "NoFalseAlarm", "voter.role: active → degraded"],
    );
    assert_has(&std::fs::read_to_string(page).unwrap(), &["voter.pump", "degraded"]);
}

#[test]
fn sim_runs_units_and_tasks() {
    assert_has(
        &EXAMPLES.run("sim quasi.toml --runs 3", 0),
        &["takeovers by a second pair", "No violation in 3 runs"],
    );
    assert_has(&EXAMPLES.run("sim quasi.toml --events -", 0), &["\"event\":\"disagreement\""]);
    assert_has(&EXAMPLES.run("sim tasks.toml", 0), &[" 0 jobs unlike the synchronous program"]);
    assert_eq!(
        EXAMPLES.json("sim tasks.toml --set task.filter.wcet=40ms", 1)["violation"]["name"],
        "DeadlinesMet"
    );
}
