//! A primary that gives its role up leaves the device first.

use crate::application::Application;
use crate::station::*;
use crate::*;
use onehelm_lab::monotonic_ns;
use onehelm_rig::{DCN1, sleep_ms};
use rustix::time::{ClockId, clock_gettime};
use serde_json::json;

#[test]
fn no_block_of_the_old_primary_follows_a_switchover_or_a_stop() {
    let (keys, program) = blocks("cycle_term");
    let (mut plant, drive) = drive(Way::Direct, &keys, &program, json!({"slow_ms": 10}));
    let mut term = drive.await_store(BLOCKS[7], |_| true).value;
    for round in 0..6 {
        let [primary, _] = plant.await_step();
        if round % 3 == 2 {
            assert!(plant.processes.stop(primary).unwrap().success());
            plant.start(primary);
        } else {
            printed(&plant.operate(&["switchover", primary]), 0);
        }
        term = drive.await_store(BLOCKS[7], |store| store.value > term).value;
    }
    let mut terms: Vec<_> = drive.stores().iter().map(|store| store.value).collect();
    terms.dedup();
    assert!(terms.is_sorted(), "{terms:?}");
    plant.assert_safe();
}

#[test]
fn the_old_primary_frees_a_device_that_takes_one_connection() {
    let keys = "outputs.term = { holding_register = 0 }\noutputs.cycles = { holding_register = 1 }";
    let program = program("", "term, cycles: int", "term = cycle_term; cycles = count;");
    let (plant, drive) = drive(Way::Direct, keys, &program, json!({"one_connection": true}));
    for term in 1..=3 {
        drive.await_value(0, term);
        printed(&plant.operate(&["switchover", plant.await_step()[0]]), 0);
    }
    drive.await_value(0, 4);
    // A connection that was left open would cost hundreds of cycles, and a stall costs a few.
    let cycles = drive.values(1);
    assert!(cycles.array_windows().all(|[last, next]| next - last < 25), "{cycles:?}");
}

#[test]
fn a_second_sigterm_lets_nobody_write_before_the_applications_deadline() {
    let mut plant =
        station(Way::Direct, &[("drive", "outputs.node = { holding_register = 0 }")], "");
    plant.settings.extend(["pair.max_missed=24", "application.timeout=60s"].map(String::from));
    plant.settings.push("application.stale=resume".into());
    let [mut first, mut second] = Application::on_both(&mut plant, [[1, 1]; 2]);
    let until_ns = plant.wait_for("a backup that is in step", || {
        first.cycle();
        let permit = first.save(&[], json!({"node": 1}));
        plant.in_step().and(permit["until_ns"].as_u64())
    });

    // The application makes no further request, so it may drive outputs of its own until then.
    plant.terminate(DCN1);
    // Two signals that are both pending count as one.
    sleep_ms(100);
    assert!(plant.processes.stop(DCN1).unwrap().success());
    let drive = plant.server("drive");
    let written = plant.wait_for("the second node's write", || {
        second.cycle();
        second.save(&[], json!({"node": 2}));
        drive.stores().into_iter().find(|store| store.value == 2)
    });
    let (now_ns, boot) = (monotonic_ns(), clock_gettime(ClockId::Boottime));
    let suspended_ns = boot.tv_sec as u64 * 1_000_000_000 + boot.tv_nsec as u64 - now_ns;
    assert!(written.at_ns + suspended_ns >= until_ns, "{written:?} is before {until_ns}");
}
