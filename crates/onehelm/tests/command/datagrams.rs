//! Datagrams that must change nothing, and peers that cannot be understood.

use crate::*;
use onehelm_rig::{DCN1, DCN2, NODES, sleep_ms};
use std::net::UdpSocket;

const PORT: u16 = 7461;

/// Records what the first node sends the second on network `a`, by standing in for its address.
/// Network `b` carries the pair meanwhile.
fn record_heartbeats(plant: &mut Plant) -> Vec<Vec<u8>> {
    let tap = UdpSocket::bind((plant.address(200), PORT)).unwrap();
    tap.set_read_timeout(Some(std::time::Duration::from_secs(30))).unwrap();
    plant.start_witnesses();
    plant.start_with(DCN1, &[], &[&format!("node.dcn2.address.a={}", plant.address(200))]);
    plant.start(DCN2);
    plant.await_redundancy();

    let mut buffer = [0; 1500];
    let datagrams = std::iter::from_fn(|| {
        uninterrupted(|| tap.recv(&mut buffer)).ok().map(|length| buffer[..length].to_vec())
    });
    // A message whose tag says "heartbeat".
    datagrams.filter(|datagram| datagram[5] == 0 && datagram[68] == 1).take(10).collect()
}

fn sender_to_dcn2(plant: &Plant) -> UdpSocket {
    let socket = UdpSocket::bind((plant.address(101), 0)).unwrap();
    socket.connect((plant.address(102), PORT)).unwrap();
    socket
}

#[test]
fn replayed_forged_truncated_and_foreign_datagrams_are_counted_and_change_nothing() {
    let mut plant = plant(&[]);
    let heartbeat = record_heartbeats(&mut plant).pop().unwrap();
    let altered = |at: usize| {
        let mut datagram = heartbeat.clone();
        datagram[at] ^= 2;
        datagram
    };
    let sender = sender_to_dcn2(&plant);
    sender.send(&heartbeat).unwrap();
    plant.await_status(DCN2, |status| status["paths"][0]["healthy"] == true);
    let roles = plant.events("role").len();

    let bad = [
        ("replayed", heartbeat.clone()),
        ("forged", altered(75)),
        ("forged", heartbeat[..heartbeat.len() - 1].to_vec()),
        ("forged", [&heartbeat[..], &[0; 60_000]].concat()),
        ("malformed", heartbeat[..40].to_vec()),
        ("version", altered(4)),
        ("foreign", b"GET / HTTP/1.1\r\n".to_vec()),
        ("foreign", Vec::new()),
    ];
    for (cause, datagram) in bad {
        let before = plant.status(DCN2)["rejected"][cause].as_u64().unwrap();
        sender.send(&datagram).unwrap();
        plant.await_status(DCN2, |status| status["rejected"][cause] == before + 1);
    }
    assert_eq!(plant.await_redundancy(), NODES);
    assert_eq!(plant.events("role").len(), roles);
    plant.assert_safe();
}

#[test]
fn a_recording_neither_holds_off_a_takeover_nor_fools_a_restarted_node() {
    let mut plant = plant(&[]);
    let recording = record_heartbeats(&mut plant);
    let sender = sender_to_dcn2(&plant);
    // The socket is connected, so it also reports the moments at which nobody listens.
    let replay = || recording.iter().for_each(|datagram| drop(sender.send(datagram)));

    plant.processes.kill(DCN1);
    let status = plant.await_status(DCN2, |status| {
        replay();
        status["role"] == "primary"
    });
    assert!(status["rejected"]["replayed"].as_u64() > Some(0));

    plant.start(DCN2);
    let status = plant.await_status(DCN2, |status| {
        replay();
        status["rejected"]["stale"].as_u64() > Some(50)
    });
    assert!(status["role"] == "waiting" && status["paths"][0]["healthy"] == false, "{status:#}");
    plant.assert_safe();
}

#[test]
fn a_flood_of_junk_causes_no_takeover() {
    let plant = plant(&[]).running();
    let sender = UdpSocket::bind((plant.address(200), 0)).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    // It starts like a real datagram, so that each one costs a check of its tag.
    let mut junk = [&b"1HLM\x01\x00\x00"[..], &[0; 140]].concat();
    for _ in 0..100_000 {
        rng.fill(&mut junk[7..]);
        sender.send_to(&junk, (plant.address(rng.u8(101..=102)), PORT)).unwrap();
    }
    assert_eq!(plant.await_redundancy(), NODES);
    assert!(plant.status(DCN1)["rejected"]["forged"].as_u64() > Some(1000));
    assert_eq!(plant.timeline().0.len(), 1);
    plant.assert_safe();
}

/// Restarts the backup with a setting of its own, and requires each node to name the other.
fn assert_named_and_kept_out(setting: &str, complaint: &str) {
    let mut plant = plant(&[]).running();
    std::fs::write(plant.dir().join("other.key"), [7; 32]).unwrap();
    plant.start_with(DCN2, &[], &[setting]);

    for (name, peer) in [(DCN1, DCN2), (DCN2, DCN1)] {
        let words = format!("{peer} {complaint}");
        let names_peer =
            |text: &serde_json::Value| text.as_str().is_some_and(|text| text.contains(&words));
        plant.await_status(name, |status| names_peer(&status["takeover"]["why"]));
        assert_has(&printed(&plant.operate(&["status", name]), 0), &[&words]);
        plant.wait_for("the logs", || {
            let in_events =
                plant.events("mismatch").iter().any(|event| names_peer(&event.rest["problem"]));
            (in_events && plant.text_log().contains(&words)).then_some(())
        });
    }
    let refusal = printed(&plant.operate(&["promote", DCN2, "--force"]), 1);
    assert_has(&refusal, &["another key or other settings"]);
    sleep_ms(700);
    assert_eq!(plant.timeline().0.len(), 1);
    plant.assert_safe();
}

#[test]
fn a_peer_with_another_key_is_named_and_kept_out() {
    assert_named_and_kept_out("key_file=other.key", "has another key");
}

#[test]
fn a_peer_with_other_timings_is_named_and_kept_out() {
    assert_named_and_kept_out("pair.heartbeat=50ms", "has other timings");
}

#[test]
fn a_peer_that_thinks_itself_the_first_node_is_named_and_kept_out() {
    assert_named_and_kept_out("pair.nodes=['dcn2','dcn1']", "has other settings");
}

#[test]
fn a_witness_with_other_timings_is_named_and_left_alone() {
    let mut plant = plant(&[]).running();
    plant.start_with("a1", &[], &["pair.max_missed=1"]);
    plant.await_status(DCN1, |status| {
        status["nrp"] == "b1" && status.to_string().contains("a1 has other timings")
    });
    assert_eq!(plant.timeline().0.len(), 1);
    plant.assert_safe();
}
