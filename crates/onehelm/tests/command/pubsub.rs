//! `publish` and `subscribe`, against each other and against plain sockets.

use crate::*;
use onehelm_lab::dies_with_parent;
use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::process::{Child, Stdio};

fn publish(arguments: &[&str], status: i32) -> String {
    printed(&Command::new(ONEHELM).arg("publish").args(arguments).output().unwrap(), status)
}

/// Returns once it listens.
fn subscribe(arguments: &[&str]) -> Child {
    let mut command = Command::new(ONEHELM);
    dies_with_parent(&mut command).arg("subscribe").args(arguments).args(["--timeout", "30s"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut line = String::new();
    BufReader::with_capacity(1, child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert_has(&line, &["listening"]);
    child
}

fn random_id(first: u8) -> String {
    format!("{first}.{}.{}.1:61023", fastrand::u8(1..), fastrand::u8(..))
}

#[test]
fn what_one_prints_the_other_accepts_byte_for_byte() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("types.toml").display().to_string();
    std::fs::write(&file, "dates = 'ms'\n[struct.Pump]\nmembers = { on = 'BOOL', flow = 'INT' }")
        .unwrap();
    let messages: [(&[&str], &[u8]); 4] = [
        (&[], &[5]),
        (&["DINT#5"], &[0x44, 0, 0, 0, 5]),
        (
            &["TRUE", "'a\"'", "TOD#00:00:01"],
            &[0x41, 0x50, 0, 2, b'a', b'"', 0x4e, 0, 0, 0, 0, 0, 0, 3, 0xe8],
        ),
        (&["Pump#[(on:=0,flow:=-1)]"], &[0x76, 0, 1, 0x61, 0x40, 0xff, 0xff]),
    ];
    let group = format!("{}@127.0.0.1", random_id(239));
    let subscriber = subscribe(&[&group, "--count", "4", "--file", &file]);
    messages.iter().for_each(|(literals, _)| {
        drop(publish(&[&[&*group, "--file", &file], *literals].concat(), 0))
    });
    let lines = subscriber.wait_with_output().unwrap();
    assert!(printed(&lines, 0).starts_with("[]\n[\"DINT#5\"]\n[\"BOOL#TRUE\","));

    let (socket, mut buffer) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 64]);
    let mut again = Command::new(ONEHELM);
    again.args(["publish", &socket.local_addr().unwrap().to_string(), "--file", &file, "-"]);
    let mut again = again.stdin(Stdio::piped()).spawn().unwrap();
    again.stdin.take().unwrap().write_all(&lines.stdout).unwrap();
    assert!(again.wait().unwrap().success());
    for (_, bytes) in messages {
        let length = uninterrupted(|| socket.recv(&mut buffer)).unwrap();
        assert_eq!(&buffer[..length], bytes);
    }
}

#[test]
fn a_subscriber_drops_what_is_short_long_mistyped_or_from_a_stranger() {
    let id = random_id(127);
    let subscriber =
        subscribe(&[&id, "--count", "2", "--types", "INT,UDINT,UDINT", "--from", "127.0.0.2"]);
    let sender = UdpSocket::bind("127.0.0.2:0").unwrap();
    let good = [0x43, 0, 7, 0x48, 0, 0, 0, 1, 0x48, 0, 0, 0, 2];
    for datagram in [&good[..8], &good.repeat(2), &good[3..], &[], &good] {
        sender.send_to(datagram, &id).unwrap();
    }
    publish(&[&id, "INT#8", "--stamp"], 0);
    publish(&[&id, "INT#9", "--stamp", "--interface", "127.0.0.2"], 0);
    let text = printed(&subscriber.wait_with_output().unwrap(), 0);
    assert!(
        text.starts_with("[\"INT#7\",\"UDINT#1\",\"UDINT#2\"]\n[\"INT#9\",\"UDINT#1"),
        "{text}"
    );
    assert_has(&text, &["it is too short", "5 dropped in all"]);
}

#[test]
fn a_wrong_literal_or_id_sends_nothing_and_gets_its_cause() {
    assert_has(
        &publish(&["127.0.0.1:9", "INT#1", "INT#70000"], 2),
        &["`70000` is not a value of INT"],
    );
    assert_has(&publish(&["127.0.0.1:9", "Pump#(on:=1)"], 2), &["no declared struct", "--file"]);
    assert_has(&publish(&["127.0.0.1", "INT#1"], 2), &["with a port"]);
    assert_has(
        &EXAMPLES.run(&format!("subscribe {} --count 1 --timeout 1ms", random_id(127)), 3),
        &["listening"],
    );
}
