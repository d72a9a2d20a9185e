//! Switchovers, and what they allow while the process runs: upgrades and a change of key.

use crate::*;
use onehelm_rig::{DCN1, DCN2, GATE, NODES, WITNESSES};
use std::fs;

#[test]
fn a_pair_with_no_application_switches_over_and_back() {
    let mut plant = plant(&[]).running();
    assert_has(&printed(&plant.operate(&["switchover", DCN2]), 1), &["not primary"]);
    printed(&plant.operate(&["switchover", DCN1]), 0);
    assert_eq!(plant.await_redundancy(), [DCN2, DCN1]);
    printed(&plant.operate(&["switchover", DCN2]), 0);
    assert_eq!(plant.await_redundancy(), NODES);

    plant.processes.kill(DCN2);
    printed(&plant.operate(&["switchover", DCN1]), 1);
    assert_eq!(plant.status(DCN1)["role"], "primary");
    assert_eq!(plant.timeline().0.len(), 3);
    plant.assert_safe();
}

#[test]
fn both_nodes_are_replaced_in_turn_while_the_process_runs() {
    let mut plant = tank(&[]).controlling();
    for [primary, backup] in [NODES, [DCN2, DCN1]] {
        assert!(plant.processes.stop(backup).unwrap().success());
        assert_has(&printed(&plant.operate(&["switchover", primary]), 1), &["no backup"]);
        plant.start(backup);
        assert_eq!(plant.await_step(), [primary, backup]);
        printed(&plant.operate(&["switchover", primary]), 0);
        assert_eq!(plant.await_step(), [backup, primary]);
    }
    assert!(plant.processes.stop(DCN1).unwrap().success());
    plant.await_role(DCN2, "primary");
    plant.await_write();
    assert!(plant.writes().windows(2).all(|pair| pair[1].cycles - pair[0].cycles < 50));
    assert_eq!(plant.timeline().0.len(), 4);
    plant.assert_continuous();
}

#[test]
fn the_key_is_changed_without_a_stop() {
    let mut plant = tank(&[]).controlling();
    let [key, spare] = ["plant.key", "plant.key.spare"].map(|name| plant.dir().join(name));
    let (old, old_fingerprint) = (fs::read(&key).unwrap(), plant.status(DCN1)["key"].take());
    let everyone = || NODES.into_iter().chain(WITNESSES).chain([GATE]);
    let rekey = |plant: &Plant| {
        for name in everyone() {
            printed(&plant.operate(&["rekey", name]), 0);
            plant.await_write();
        }
    };

    fs::write(&spare, b"short").unwrap();
    assert_has(&printed(&plant.operate(&["rekey", DCN1]), 1), &["too short"]);
    fs::write(&spare, [9; 32]).unwrap();
    rekey(&plant);
    fs::write(&key, [9; 32]).and(fs::write(&spare, &old)).unwrap();
    rekey(&plant);
    fs::remove_file(&spare).unwrap();
    rekey(&plant);

    for status in everyone().map(|name| plant.status(name)) {
        assert!(status["key"] != old_fingerprint && status["spare_key"].is_null());
        assert_eq!(status["rejected"]["forged"], 0);
    }
    assert_eq!(plant.timeline().0.len(), 1);

    fs::write(plant.dir().join("old.key"), old).unwrap();
    plant.start_with(DCN2, &[], &["key_file=old.key"]);
    plant.await_status(DCN1, |status| status["rejected"]["forged"] != 0);
    plant.assert_continuous();
}
