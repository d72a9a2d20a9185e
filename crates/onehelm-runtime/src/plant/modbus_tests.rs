//! The client against devices that misbehave. The command's tests have one that does not.

use super::modbus::Client;
use onehelm_core::Instant;
use onehelm_core::plant::{Job, Values};
use onehelm_source::Source;
use onehelm_system::System;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::sync::mpsc;

/// What follows the transaction id in a right reply to the tank's one read.
const LEVELS: [u8; 11] = [0, 0, 0, 7, 1, 4, 4, 0, 1, 0, 2];

/// A device that gives one of those replies on each connection, byte by byte, and then closes it.
/// It passes on the function code of each request.
fn device(replies: Vec<Vec<u8>>) -> (Client, mpsc::Receiver<u8>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("device.tank.address={}", listener.local_addr().unwrap());
    let (tell, functions) = mpsc::channel();
    std::thread::spawn(move || {
        for reply in replies {
            let (mut stream, mut request) = (listener.accept().unwrap().0, [0; 260]);
            if stream.read(&mut request).is_ok_and(|length| length > 0) {
                let _ = tell.send(request[7]);
                request[..2].iter().chain(&reply).for_each(|&byte| _ = stream.write(&[byte]));
            }
        }
    });
    let source = Source::new("tank.toml", include_str!("../../../../examples/tank.toml"));
    let settings = [address, "device.tank.timeout=30s".into()];
    let system = System::parse(source, Path::new(""), &settings).unwrap();
    (Client::new(system.application.unwrap().devices.remove(0)), functions)
}

#[test]
fn a_connection_that_the_device_has_closed_is_made_anew_unnoticed() {
    let (mut client, _) = device(vec![LEVELS.into(); 3]);
    for _ in 0..3 {
        assert_eq!(client.run(&Job::Read, None).unwrap(), [0, 1, 0, 2]);
    }
}

#[test]
fn a_reply_that_is_wrong_gives_no_inputs() {
    for (reply, why) in [
        (
            &[0, 0, 0, 3, 1, 0x84, 11][..],
            "input_register 0 to 1: exception 11, gateway target failed",
        ),
        (&[0, 0, 0, 5, 1, 4, 2, 0, 1], "does not fit"),
        (&[0, 0, 0, 7, 1, 4, 200, 0, 1, 0, 2], "does not fit"),
        (&[0, 0, 0, 7, 1, 3, 4, 0, 1, 0, 2], "does not fit"),
        (&[0, 0, 0, 7, 9, 4, 4, 0, 1, 0, 2], "does not fit"),
        (&[0, 0, 255, 255], "does not fit"),
        (&[0, 0, 0, 0], "does not fit"),
        (&LEVELS[..9], "closes the connection"),
    ] {
        let error = device(vec![reply.into()]).0.run(&Job::Read, None).unwrap_err();
        assert!(error.contains(why), "{reply:?}: {error}");
    }
}

#[test]
fn no_reply_causes_a_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut altered = || {
        let mut reply = LEVELS.to_vec();
        reply[3] = rng.u8(..9);
        reply[rng.usize(4..7)] = rng.choice([0, 1, 2, 4, 5, 16, 0x84, 0x90, 255]).unwrap();
        reply
    };
    let write = Job::Write(Default::default(), Values::from_array([0; 10]));
    let outcomes: Vec<_> = (0..400)
        .map(|round| device(vec![altered()]).0.run([&Job::Read, &write][round % 2], None))
        .collect();
    assert!(outcomes.iter().flatten().all(|inputs| inputs.len() == 4));
    assert!(outcomes.iter().filter(|outcome| outcome.is_err()).count() > 300);
}

#[test]
fn nothing_is_written_once_the_deadline_has_passed() {
    let (mut client, functions) = device(vec![LEVELS.into()]);
    let write = Job::Write(Default::default(), Values::from_array([0; 10]));
    client.run(&write, Some(Instant::default())).unwrap();
    client.run(&Job::Read, None).unwrap();
    assert_eq!(functions.iter().collect::<Vec<_>>(), [4]);
}
