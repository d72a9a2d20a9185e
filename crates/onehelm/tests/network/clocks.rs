//! The wall clock steps, and a host has been suspended.

use crate::*;
use onehelm_lab::monotonic_ns;
use onehelm_rig::{DCN1, DCN2, NODES, require};
use std::fs;

/// The wall clock of a whole machine cannot be stepped for a test, so libfaketime steps the nodes'.
#[test]
fn the_wall_clock_steps() {
    require("faketime", "faketime");
    let library = std::process::Command::new("faketime")
        .args(["-m", "now", "sh", "-c", "echo $LD_PRELOAD"])
        .output()
        .unwrap();
    let library = format!("LD_PRELOAD={}", String::from_utf8_lossy(&library.stdout).trim());

    let mut plant = steady(&[]);
    plant.start_witnesses();
    let dir = plant.dir().to_owned();
    let step = |name: &str, offset: &str| {
        fs::write(dir.join("draft"), offset).unwrap();
        fs::rename(dir.join("draft"), dir.join(name)).unwrap();
    };
    for name in NODES {
        step(name, "+0");
        let source = format!("FAKETIME_TIMESTAMP_FILE={}", dir.join(name).display());
        let faking =
            ["env", &library, &source, "FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1"];
        plant.start_with(name, &faking, &[]);
    }
    plant.await_redundancy();

    for offsets in [["+1h", "+0"], ["-1h", "+1h"], ["+10y", "-10y"]] {
        NODES.into_iter().zip(offsets).for_each(|(name, offset)| step(name, offset));
        assert_first_primary_carries_on(&plant);
    }
    assert_takeover_after_crash(&mut plant);

    let year = |event: &onehelm_lab::Record| {
        event.rest["time"].as_str().unwrap()[..4].parse::<i32>().unwrap()
    };
    plant.wait_for("an event with the stepped time", || {
        let roles = plant.events("role");
        (year(&roles[0]) - year(roles.last()?) >= 9).then_some(())
    });
    plant.assert_safe();
}

/// libfaketime cannot reach a timer inside the kernel, so this asks the kernel what it is.
#[test]
fn the_timer_has_absolute_deadlines_on_the_clock_that_counts_through_suspend() {
    let plant = steady(&[]).running();
    let descriptors =
        fs::read_dir(format!("/proc/{}/fdinfo", plant.processes.id(DCN1).unwrap())).unwrap();
    let infos = descriptors.filter_map(|entry| fs::read_to_string(entry.ok()?.path()).ok());
    let timers: Vec<_> = infos.filter(|info| info.contains("clockid:")).collect();
    // CLOCK_BOOTTIME and TFD_TIMER_ABSTIME.
    assert!(
        matches!(&timers[..], [timer] if timer.contains("clockid: 7\n") && timer.contains("settime flags: 01\n")),
        "{timers:?}"
    );
    plant.assert_safe();
}

/// In a time namespace, the two clocks differ just as they do after a day of suspend.
#[test]
fn the_event_log_stays_on_the_monotonic_clock_after_a_suspend() {
    let mut plant = steady(&[]);
    let began = monotonic_ns();
    plant.start_witnesses();
    plant.start_with(DCN1, &["unshare", "--time", "--boottime=86400"], &[]);
    plant.start(DCN2);
    plant.await_redundancy();
    plant.processes.stop(DCN1);
    plant.await_role(DCN2, "primary");

    let first = plant.timeline().0[0].clone();
    assert!(
        first.name == DCN1 && began < first.from_ns && first.until_ns.unwrap() < monotonic_ns(),
        "{first:?}"
    );
    plant.assert_safe();
}
