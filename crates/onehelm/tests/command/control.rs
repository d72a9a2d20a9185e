//! `status`, and who may use the control socket.

use crate::*;
use onehelm_rig::{DCN1, DCN2, NODES};
use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;

#[test]
fn status_says_whether_a_takeover_could_happen_and_if_not_why() {
    let mut plant = plant(&[]).running();
    let text = |plant: &Plant, name| printed(&plant.operate(&["status", name]), 0);
    assert_has(
        &text(&plant, DCN1),
        &["primary", "ms left", "possible: dcn2 would take over through a1", "dcn2 on b  up"],
    );
    assert_has(&text(&plant, "a1"), &["witness", "held by dcn1"]);
    assert_eq!(plant.status(DCN2)["term"], 1);

    plant.processes.kill(DCN2);
    plant.await_status(DCN1, |status| {
        status["paths"][0]["healthy"] == false && status["paths"][1]["healthy"] == false
    });
    let why = "not possible: the peer does not answer heartbeats; nothing comes from dcn2";
    assert_has(&text(&plant, DCN1), &[why, "dcn2 on a  down, last heard"]);
}

#[test]
fn commands_that_make_no_sense_are_refused_with_the_reason() {
    let plant = plant(&[]).running();
    assert_has(
        &printed(&plant.operate(&["promote", DCN2, "--force"]), 1),
        &["the peer is primary"],
    );
    assert_has(&printed(&plant.operate(&["acknowledge", DCN2]), 1), &["has not failed"]);
    assert_has(&printed(&plant.operate(&["promote", "a1"]), 1), &["only a node has a role"]);
    assert_eq!(plant.await_redundancy(), NODES);
    plant.assert_safe();
}

#[test]
fn only_the_owner_can_use_the_control_socket() {
    let plant = plant(&[]).running();
    let (state, socket) = (plant.dir().join("state"), plant.dir().join("state/dcn1.sock"));
    assert_eq!(
        [&state, &socket].map(|path| fs::metadata(path).unwrap().mode() & 0o777),
        [0o700, 0o600]
    );

    // Only root can try it as another user. The modes above hold for everyone.
    if fs::metadata(&socket).unwrap().uid() == 0 {
        let program = plant.dir().join("onehelm");
        assert!(
            std::process::Command::new("cp").arg(ONEHELM).arg(&program).status().unwrap().success()
        );
        let as_nobody = || {
            let mut status = std::process::Command::new(&program);
            printed(
                &status.arg("status").arg(plant.file()).arg(DCN1).uid(65534).output().unwrap(),
                2,
            )
        };
        let open_up = |path: &std::path::Path| {
            fs::set_permissions(path, Permissions::from_mode(0o777)).unwrap()
        };
        [plant.dir(), &program, &plant.file()].into_iter().for_each(open_up);
        assert_has(&as_nobody(), &["this user may not control `dcn1`"]);
        [&*state, &socket].into_iter().for_each(open_up);
        assert_has(&as_nobody(), &["cannot ask `dcn1`"]);
    }
}

#[test]
fn stalled_and_babbling_clients_hold_up_nobody() {
    let plant = plant(&[]).running();
    let connect = || UnixStream::connect(plant.dir().join("state/dcn1.sock")).unwrap();
    let _stalled: Vec<_> = (0..20).map(|_| connect()).collect();
    let (mut babbler, mut reply) = (connect(), String::new());
    babbler.write_all(b"{\"command\": \"explode\"}\n").unwrap();
    babbler.read_to_string(&mut reply).unwrap();
    assert_has(&reply, &["not understood"]);
    assert_eq!(plant.status(DCN1)["role"], "primary");
    plant.assert_safe();
}

#[test]
fn a_state_directory_too_deep_for_a_socket_address_works() {
    plant(&[&format!("state_dir={}", "deep/".repeat(40))]).running().assert_safe();
}
