//! Applications in any language: roles, deadlines and states over the control socket.

use crate::application::Application;
use crate::*;
use onehelm_rig::{DCN1, DCN2, NODES, repository, sleep_ms};
use serde_json::json;

/// A test's applications call when it gets round to them.
const PATIENT: &str = "application={cycle='10ms', timeout='60s', max_state='1M'}";
const FIRST: [u32; 2] = [1, 1];

/// Saves that state until the backup is in step with it, and returns the last permit.
fn replicate(plant: &Plant, primary: &mut Application, state: &[u8]) -> Value {
    plant.wait_for("a backup that is in step", || {
        primary.cycle();
        let permit = primary.save(state, Value::Null);
        let [first, second] = NODES.map(|node| plant.status(node)["application"].take());
        plant.in_step().filter(|_| first["serial"] == second["serial"]).map(|_| permit)
    })
}

#[test]
fn a_large_state_comes_back_whole_on_the_other_node() {
    let mut plant = plant(&[PATIENT]);
    let [mut first, mut second] = Application::on_both(&mut plant, [FIRST; 2]);
    let (cycle, _) = first.cycle();
    assert_eq!(cycle["resume"], json!({"version": null, "stale": false}));
    assert_eq!((&cycle["role"], &cycle["term"]), (&json!("primary"), &json!(1)));

    let state: Vec<_> = std::iter::repeat_with(|| fastrand::u8(..)).take(1 << 20).collect();
    replicate(&plant, &mut first, &state);
    let standing = second.call(&json!({"command": "next"}), &[]);
    assert_eq!((&standing["role"], &standing["until_ns"]), (&json!("backup"), &Value::Null));

    plant.processes.kill(DCN1);
    let (cycle, resumed) = second.cycle();
    assert_eq!(cycle["resume"], json!({"version": 1, "stale": false}));
    assert!(resumed == state);
    second.save(&[], Value::Null);
    assert_eq!(second.cycle().0["resume"], Value::Null);
    plant.assert_safe();
}

#[test]
fn a_held_input_comes_back_on_the_other_node_and_stays_out_of_the_state() {
    let mut plant = tank(&[PATIENT, "device.tank.inputs.setpoint.on_fail=hold"]);
    plant.node_program = ONEHELM.into();
    plant.start_device();
    plant.start(onehelm_rig::GATE);
    let [mut first, mut second] = Application::on_both(&mut plant, [FIRST; 2]);
    let setpoint = plant.wait_for("an answer", || first.cycle().0["inputs"]["setpoint"].as_f64());
    plant.processes.kill("device");
    let held = json!({"level": null, "setpoint": setpoint});
    plant.wait_for("no answer", || (first.cycle().0["inputs"] == held).then_some(()));
    replicate(&plant, &mut first, b"own");

    plant.processes.kill(DCN1);
    let (cycle, state) = second.cycle();
    assert_eq!((&cycle["inputs"], &state[..]), (&held, &b"own"[..]));
}

#[test]
fn the_deadline_of_a_frozen_node_is_over_before_the_other_application_begins() {
    let mut plant = plant(&[PATIENT]);
    let [mut first, mut second] = Application::on_both(&mut plant, [FIRST; 2]);
    replicate(&plant, &mut first, b"state");
    let until_ns = first.cycle().0["until_ns"].as_u64().unwrap();
    plant.processes.pause(DCN1);

    second.cycle();
    let now = rustix::time::clock_gettime(rustix::time::ClockId::Boottime);
    assert!(until_ns <= now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64);
    plant.processes.resume(DCN1);
    assert_eq!(first.save(b"too late", Value::Null)["until_ns"], Value::Null);
    plant.assert_safe();
}

#[test]
fn a_state_of_another_version_is_refused_with_the_reason() {
    let mut plant = plant(&[PATIENT]);
    let [mut first, second] = Application::on_both(&mut plant, [FIRST, [2, 3]]);
    first.cycle();
    first.save(b"old", Value::Null);
    for node in NODES {
        let status =
            plant.await_status(node, |status| status["application"]["replication"] == "refused");
        let why = status["application"]["why"].as_str().unwrap();
        assert_has(why, &["it has version 1", "reads only versions 2 to 3"]);
    }
    first.call(&json!({"command": "next"}), &[]);
    assert_has(&printed(&plant.operate(&["switchover", DCN1]), 1), &["not in step"]);

    // One that reads the old version gets it, and can be switched over to.
    drop(second);
    let (mut second, _) = Application::attach(&plant, DCN2, [1, 2]);
    replicate(&plant, &mut first, b"old");
    printed(&plant.operate(&["switchover", DCN1]), 0);
    let (cycle, state) = second.cycle();
    assert_eq!((&cycle["resume"]["version"], &state[..]), (&json!(1), &b"old"[..]));

    second.save(b"new", Value::Null);
    drop(second);
    let (_, greeting) = Application::attach(&plant, DCN2, FIRST);
    assert_has(greeting["refused"].as_str().unwrap(), &["holds a state of version 2"]);
    plant.assert_safe();
}

/// Kills a primary whose backup holds "old", and has refused "new".
fn leave_stale(policy: &str) -> (Plant, Application) {
    let mut plant = plant(&[PATIENT, &format!("application.stale={policy}")]);
    let [mut first, second] = Application::on_both(&mut plant, [FIRST; 2]);
    replicate(&plant, &mut first, b"old");
    drop(first);
    plant.await_role(DCN2, "primary");
    let (mut newer, _) = Application::attach(&plant, DCN1, [1, 2]);
    plant.await_step();
    printed(&plant.operate(&["switchover", DCN2]), 0);
    newer.cycle();
    newer.save(b"new", Value::Null);
    plant.await_status(DCN2, |status| {
        status["application"]["replication"] == "refused" && status["role"] == "backup"
    });
    plant.processes.kill(DCN1);
    (plant, second)
}

#[test]
fn a_backup_with_stale_state_says_so_and_follows_its_policy() {
    for (policy, version, state) in
        [("refuse", Some(1), "old"), ("resume", Some(1), "old"), ("reset", None, "")]
    {
        let (plant, mut application) = leave_stale(policy);
        if policy == "refuse" {
            plant.wait_for("the refusal", || plant.events("withheld").pop());
            let status = printed(&plant.operate(&["status", DCN2]), 0);
            assert_has(&status, &["its state is stale", "acknowledge"]);
            printed(&plant.operate(&["acknowledge", DCN2]), 0);
        }
        let (cycle, resumed) = application.cycle();
        assert_eq!(cycle["resume"], json!({"version": version, "stale": true}), "{policy}");
        assert_eq!(resumed, state.as_bytes());
        plant.wait_for("the log", || plant.text_log().contains("STALE").then_some(()));
        plant.assert_safe();
    }
}

#[test]
fn requests_that_are_wrong_are_refused_with_the_reason() {
    let mut plant = tank(&[PATIENT]);
    plant.node_program = ONEHELM.into();
    plant.start(DCN1);
    let outputs = |outputs: Value| json!({"command": "save", "outputs": outputs});
    for (request, why) in [
        (json!({"command": "dance"}), "not understood"),
        (json!({"command": "save", "state_bytes": u64::MAX}), "`application.max_state` is 1048576"),
        (outputs(json!({"valve": 1, "term": 1})), "`cycles` is missing"),
        (outputs(json!({"valve": "open", "cycles": 1, "term": 1})), "not a finite number"),
        (outputs(json!({"valve": 1, "cycles": 1, "term": 1, "lid": 1})), "no output `lid`"),
    ] {
        let (mut application, greeting) = Application::attach(&plant, DCN1, FIRST);
        assert_eq!(greeting["cycle_ns"], 10_000_000);
        assert_has(application.call(&request, &[])["refused"].as_str().unwrap(), &[why]);
    }
    let _attached = Application::attach(&plant, DCN1, FIRST);
    let (_, second) = Application::attach(&plant, DCN1, FIRST);
    assert_eq!(second["refused"], "another application is attached");
}

#[test]
fn the_python_example_goes_on_through_a_crash_a_hang_and_an_exit() {
    let mut plant = tank(&["application.timeout=1s"]);
    plant.node_program = ONEHELM.into();
    let script = repository("examples/python/tank.py");
    let python = |node: &str| format!("python of {node}");
    let start_python = |plant: &mut Plant, node: &str| {
        let socket = plant.socket(node);
        let arguments = [&script, &socket].map(|path| path.to_str().unwrap());
        plant.start_python(&python(node), node, &arguments);
    };
    NODES.into_iter().for_each(|node| start_python(&mut plant, node));
    let mut plant = plant.controlling();

    let [primary, backup] = plant.await_step();
    plant.start(primary);
    assert_eq!(plant.await_step(), [backup, primary]);

    plant.processes.pause(&python(backup));
    let status = plant.await_role(backup, "waiting");
    assert_eq!(status["application"]["works"], false);
    plant.await_role(primary, "primary");
    plant.await_write();
    plant.processes.resume(&python(backup));
    assert_eq!(plant.await_step(), [primary, backup]);

    plant.processes.kill(&python(primary));
    plant.await_role(backup, "primary");
    sleep_ms(100);
    plant.assert_continuous();
}
