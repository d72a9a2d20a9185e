//! The units, and what a participant tells the service manager.

use crate::*;
use onehelm_rig::{DCN1, repository, require};
use std::fs;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

#[test]
fn the_units_pass_verification_and_expose_little() {
    require("systemd-analyze", "systemd");
    let dir = tempfile::tempdir().unwrap();
    let install = |from: &str, to: &str| {
        let text = fs::read_to_string(repository("packaging/systemd").join(from)).unwrap();
        let (path, text) =
            (dir.path().join(to), text.replace("=onehelm r", &format!("={ONEHELM} r")));
        fs::create_dir_all(path.parent().unwrap()).and(fs::write(&path, text)).unwrap();
        path
    };
    let plain = install("onehelm@.service", "onehelm@dcn1.service");
    let privileged = install("onehelm@.service", "onehelm@dcn2.service");
    install("network-privileges.conf", "onehelm@dcn2.service.d/network-privileges.conf");
    let application = install("onehelm-application@.service", "onehelm-application@dcn1.service");

    let analyze = |arguments: &[&str], unit| {
        printed(&Command::new("systemd-analyze").args(arguments).arg(unit).output().unwrap(), 0)
    };
    for unit in [&plain, &privileged, &application] {
        // A setting that is not understood is only a line of output.
        let findings = analyze(&["verify"], unit);
        assert!(!findings.contains("onehelm"), "{findings}");
    }
    // The scale runs from 0 to 100, and systemd calls all below 50 "OK".
    for unit in [&plain, &privileged] {
        analyze(&["security", "--offline=true", "--threshold=25"], unit);
    }
}

#[test]
fn a_participant_says_when_it_is_ready_and_then_that_it_is_alive() {
    let mut plant = plant(&[]);
    let path = plant.dir().join("notify");
    let manager = UnixDatagram::bind(&path).unwrap();
    manager.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let mut words = std::iter::repeat_with(|| {
        let mut buffer = [0; 256];
        let length = uninterrupted(|| manager.recv(&mut buffer)).unwrap();
        String::from_utf8_lossy(&buffer[..length]).into_owned()
    });

    let socket = format!("NOTIFY_SOCKET={}", path.display());
    let as_systemd =
        ["sh", "-c", "exec env WATCHDOG_PID=$$ WATCHDOG_USEC=60000 \"$@\"", "sh", &socket];
    plant.start_with(DCN1, &as_systemd, &[]);
    assert_has(&words.next().unwrap(), &["READY=1", "STATUS=waiting, term 0"]);
    printed(&plant.operate(&["promote", DCN1]), 0);
    let word = words.take(1_000).find(|word| word.contains("STATUS=primary, term 1")).unwrap();
    assert_has(&word, &["WATCHDOG=1"]);
}
