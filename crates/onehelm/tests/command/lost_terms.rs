//! Both nodes have lost their stored terms, and the gate and the witnesses have not.

use crate::station::*;
use crate::*;
use onehelm_rig::{DCN1, NODES, Server, WITNESSES, sleep_ms};
use serde_json::json;

const LAST_TERM: u64 = 4;

/// The nodes are down, and the device is safe.
fn forgetful() -> (Plant, Server) {
    let (keys, program) = blocks("cycle_term");
    let (mut plant, drive) = drive(Way::Gated, &keys, &program, json!({}));
    for term in 2..=LAST_TERM {
        printed(&plant.operate(&["switchover", plant.await_step()[0]]), 0);
        drive.await_value(0, term);
    }
    plant.await_step();
    // A witness learns of a term when it becomes the NRP.
    plant.await_status("a3", |status| status["term"] == LAST_TERM);
    kill_nodes(&mut plant);
    for node in NODES {
        std::fs::remove_file(plant.dir().join(format!("state/{node}.terms"))).unwrap();
    }
    drive.await_value(0, 0);
    (plant, drive)
}

#[track_caller]
fn assert_control_returns(plant: &Plant, drive: &Server) {
    drive.await_store(0, |store| store.value > LAST_TERM);
    await_all_well(plant, plant.await_step()[0]);
    assert!(drive.values(0).into_iter().filter(|&term| term > 0).is_sorted());
}

#[test]
fn the_nodes_take_their_term_from_witnesses_that_run_already() {
    let (mut plant, drive) = forgetful();
    NODES.into_iter().for_each(|node| plant.start(node));
    assert_control_returns(&plant, &drive);
}

#[test]
fn the_pair_hands_over_when_witnesses_that_start_late_remember_more() {
    let (mut plant, drive) = forgetful();
    WITNESSES.into_iter().for_each(|witness| _ = plant.processes.stop(witness));
    NODES.into_iter().for_each(|node| plant.start(node));
    plant.await_role(DCN1, "primary");
    await_health(&plant, DCN1, 503, "its gate has seen term 4");
    assert_eq!(drive.latest(0).unwrap().value, 0);

    // This one was the first node's, and has missed the last term. That must not be used again.
    plant.start("a1");
    plant.await_role("a1", "witness");
    sleep_ms(500);
    plant.start_witnesses();
    assert_control_returns(&plant, &drive);
    await_event(&plant, DCN1, "handover", ("cause", json!("term")));
}
