//! Devices that take only the functions for one address, or only those for several.

use crate::station::*;
use onehelm_rig::{DCN1, Server};
use serde_json::json;
use std::collections::BTreeSet;

const SINGLE: [u64; 2] = [5, 6];
const MULTIPLE: [u64; 2] = [15, 16];

/// Writes neighbours and loners of both tables, and a value of 32 bits, with the functions that are left.
fn assert_all_arrive(keys: &str, lacks: [u64; 2], has: [u64; 2]) -> Server {
    let keys = format!(
        "{keys}
         outputs.demand = {{ holding_register = 0, safe = 0 }}
         outputs.total = {{ holding_register = 1, type = 'u32' }}
         outputs.valve = {{ holding_register = 10, safe = 0 }}
         outputs.horn = {{ coil = 20, safe = false }}
         outputs.bell = {{ coil = 21 }}
         outputs.lamp = {{ coil = 30, safe = false }}"
    );
    // The halves of `total` are equal in each cycle, so a torn value shows.
    let program = program(
        "",
        "demand, total, valve: int; horn, bell, lamp: bool",
        "demand = 7; total = count * 65537; valve = 9; horn = true; bell = true; lamp = true;",
    );
    let (mut plant, drive) =
        drive(Way::Gated, &keys, &program, json!({"refused_functions": lacks}));
    for (address, value) in [(0, 7), (10, 9), (20, 1), (21, 1), (30, 1)] {
        drive.await_value(address, value);
    }
    drive.await_writes(2, TWO_HOLDS);
    await_all_well(&plant, DCN1);
    assert_eq!(course(&drive, 10), [9]);

    // The safe values part the neighbours, and so need another function than the commands did.
    kill_nodes(&mut plant);
    [0, 10, 20, 30].into_iter().for_each(|address| _ = drive.await_value(address, 0));
    assert_eq!(course(&drive, 21), [1]);
    assert_eq!(course(&drive, 1), course(&drive, 2));
    assert_eq!(BTreeSet::from_iter(drive.stores().iter().map(|it| it.function)), has.into());
    drive
}

#[test]
fn it_is_found_out_once_that_a_device_takes_only_single_writes() {
    assert_eq!(assert_all_arrive("", MULTIPLE, SINGLE).events("refusal").len(), 2);
}

#[test]
fn it_is_found_out_once_that_a_device_takes_only_multiple_writes() {
    assert_eq!(assert_all_arrive("", SINGLE, MULTIPLE).events("refusal").len(), 2);
}

#[test]
fn the_file_can_ask_for_single_writes() {
    assert!(assert_all_arrive("writes = 'single'", MULTIPLE, SINGLE).events("refusal").is_empty());
}

#[test]
fn the_file_can_ask_for_multiple_writes() {
    assert!(
        assert_all_arrive("writes = 'multiple'", SINGLE, MULTIPLE).events("refusal").is_empty()
    );
}
