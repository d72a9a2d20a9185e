//! Starting, stopping and restarting, and what is stored in between.

use crate::*;
use onehelm_rig::{DCN1, DCN2, NODES};
use rustix::process::{Pid, Signal, kill_process};
use std::fs;
use std::time::Duration;

/// With no witness there is no other way for the backup to get the role.
#[test]
fn sigterm_on_the_primary_hands_over_first() {
    let mut plant = plant(&[]);
    NODES.into_iter().for_each(|name| plant.start(name));
    plant.await_role(DCN2, "backup");
    assert!(plant.processes.stop(DCN1).unwrap().success());
    assert_eq!(plant.status(DCN2)["role"], "primary");

    let taken_over = plant.wait_for("its event", || plant.timeline().0.get(1).cloned());
    assert!(taken_over.from_ns < plant.events("stopped")[0].mono_ns);
    assert!(!plant.dir().join("state/dcn1.sock").exists());
    plant.assert_safe();
}

#[test]
fn terms_survive_the_restart_of_everything() {
    let mut plant = plant(&[]).running();
    plant.processes.kill(DCN1);
    let term = plant.await_role(DCN2, "primary")["term"].clone();
    plant.processes.stop_all();

    plant.start(DCN2);
    assert_eq!(plant.await_role(DCN2, "waiting")["term"], term);
    plant.running().assert_safe();
}

/// Each start and each election writes terms, and the kills fall all over those writes.
#[test]
fn terms_only_rise_however_the_nodes_are_killed() {
    let mut plant = Plant::on_loopback(ONEHELM, &["pair.heartbeat=2ms"]);
    let mut rng = fastrand::Rng::with_seed(1);
    while plant.timeline().0.len() < 40 {
        NODES.into_iter().for_each(|name| plant.start(name));
        let before = plant.timeline().0.len();
        if rng.bool() {
            plant.wait_for("a primary", || (plant.timeline().0.len() > before).then_some(()));
        } else {
            std::thread::sleep(Duration::from_micros(rng.u64(..15_000)));
        }
        for name in NODES {
            plant.processes.kill(name);
        }
    }
    assert!(!plant.text_log().contains("error"));
    plant.assert_safe();
}

#[test]
fn a_torn_write_is_survived_and_a_ruined_file_is_refused() {
    let mut plant = plant(&[]).running();
    plant.processes.stop_all();
    let path = plant.dir().join("state/dcn1.terms");
    let mut bytes = fs::read(&path).unwrap();

    bytes[10..20].fill(0xff);
    fs::write(&path, &bytes).unwrap();
    plant.start(DCN1);
    assert!(plant.await_role(DCN1, "waiting")["term"].as_u64() >= Some(1));
    plant.processes.kill(DCN1);

    fs::write(&path, &bytes[..100]).unwrap();
    assert_has(&printed(&plant.operate(&["run", DCN1]), 2), &["dcn1.terms is damaged"]);
}

#[test]
fn a_second_process_of_the_same_name_is_refused_and_disturbs_nothing() {
    let plant = plant(&[]).running();
    assert_has(&printed(&plant.operate(&["run", DCN1]), 2), &["`dcn1` is already running"]);
    assert_has(
        &printed(&plant.operate(&["run", DCN1, "--set", "state_dir=other"]), 2),
        &["cannot listen on"],
    );
    assert_eq!(plant.await_redundancy(), NODES);
    plant.assert_safe();
}

#[test]
fn the_event_log_is_appended_to_and_a_full_one_stops_nothing() {
    let mut plant = plant(&[]);
    let log = plant.dir().join("events.jsonl");
    fs::write(&log, "{}\n").unwrap();
    for (name, events) in [(DCN1, log.as_path()), (DCN2, "/dev/full".as_ref())] {
        let mut run = std::process::Command::new(ONEHELM);
        run.arg("run").arg(plant.file()).args([name, "--events"]).arg(events);
        run.args(plant.settings.iter().flat_map(|setting| ["--set", setting]));
        plant.processes.start(name, run.stderr(fs::File::create("/dev/full").unwrap())).unwrap();
    }
    plant.await_role(DCN2, "backup");
    plant.processes.stop(DCN1);
    plant.await_role(DCN2, "primary");

    let text = fs::read_to_string(&log).unwrap();
    let lines: Vec<serde_json::Value> =
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        text.starts_with("{}\n")
            && lines[1..].iter().all(|line| line["mono_ns"].is_u64() && line["name"] == DCN1)
    );
    let roles: Vec<_> = lines.iter().filter(|line| line["event"] == "role").collect();
    assert!(roles.iter().map(|line| &line["role"]).eq(["waiting", "primary", "waiting"]));
    assert_eq!(roles[2]["authority_ended_ns"], roles[2]["mono_ns"]);
}

#[test]
fn real_time_priority_is_for_one_thread_and_memory_is_locked_or_the_run_is_refused() {
    let mut plant = plant(&["runtime.priority=7", "runtime.lock_memory=true"]);
    let mut unprivileged = std::process::Command::new("prlimit");
    unprivileged
        .args(["--rtprio=0", "unshare", "--map-root-user", ONEHELM, "run"])
        .arg(plant.file());
    let refusal = unprivileged.args([DCN1, "--set", "runtime.priority=7"]).output().unwrap();
    assert_has(&printed(&refusal, 2), &["cannot take real-time priority 7", "CAP_SYS_NICE"]);

    plant.start(DCN1);
    let has_started = || plant.status(DCN1).is_object();
    plant.wait_for("a start or a refusal", || {
        (has_started() || plant.text_log().contains("error")).then_some(())
    });
    if !has_started() {
        // An ordinary user's run ends here, and shows the other half of the promise.
        return assert_has(&plant.text_log(), &["cannot", "help: grant CAP_"]);
    }
    let process = format!("/proc/{}", plant.processes.id(DCN1).unwrap());
    let stats = fs::read_dir(format!("{process}/task"))
        .unwrap()
        .filter_map(|task| fs::read_to_string(task.ok()?.path().join("stat")).ok());
    // The fields are `rt_priority` and `policy`, in which 1 is `SCHED_FIFO`.
    assert_eq!(stats.filter(|stat| stat.split(' ').skip(39).take(2).eq(["7", "1"])).count(), 1);
    let status = fs::read_to_string(format!("{process}/status")).unwrap();
    assert!(status.lines().any(|line| line.starts_with("VmLck") && !line.ends_with(" 0 kB")));
}

#[test]
fn a_participant_outlives_its_terminal() {
    let mut plant = plant(&[]);
    plant.start(DCN1);
    plant.await_role(DCN1, "waiting");
    let id = plant.processes.id(DCN1).and_then(|id| Pid::from_raw(id as i32)).unwrap();
    kill_process(id, Signal::HUP).unwrap();
    plant.await_role(DCN1, "waiting");
    assert!(plant.processes.stop(DCN1).unwrap().success());
}
