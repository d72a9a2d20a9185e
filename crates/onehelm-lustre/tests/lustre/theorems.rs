//! Each theorem holds as `examples/theorems` states it, and fails once an assumption is weakened or a bound is as printed.

use crate::{check, doubts, load_with};

/// Each case has its settings, and the properties that they break.
#[track_caller]
fn examine(file: &str, cases: &[(&str, &str)]) {
    let text = std::fs::read_to_string(format!(
        "{}/../../examples/theorems/{file}.lus",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap();
    for (settings, broken) in cases {
        let checked = check(&load_with(&text, &Vec::from_iter(settings.split_whitespace())));
        let mut found = doubts(&checked);
        // Once a property has failed, the others need not be searched to their end.
        found.retain(|doubt| broken.is_empty() || doubt.ends_with("violated"));
        assert_eq!(
            found,
            Vec::from_iter(broken.split_whitespace().map(|name| format!("{name} violated"))),
            "{file} {settings}"
        );
        assert!(checked.warnings.is_empty(), "{file} {settings}");
    }
}

#[test]
fn theorem_3_2_1_on_shared_memory() {
    examine("3.2.1-shared-memory", &[("", ""), ("N=3", "AtMostTwoWritesOld")]);
}

#[test]
fn theorem_4_2_3_on_confirmation() {
    examine(
        "4.2.3-confirmation",
        &[
            ("", ""),
            ("SHORTEST=2 LONGEST=2", ""),
            ("BOUND=12", "DelayedImage"),
            ("NMAX=0 BOUND=14", "DelayedImage"),
            ("STABLE=4", "DelayedImage"),
        ],
    );
}

#[test]
fn theorem_6_2_1_on_the_voter() {
    examine(
        "6.2.1-voter",
        &[
            ("", ""),
            ("SHORTEST=3 LONGEST=5 DELAY=7", ""),
            ("BORNE=1", "NoFalseAlarm DelayedImage"),
            ("DETECTION=6", "Detects"),
            ("STABLE=4", "NoFalseAlarm DelayedImage"),
        ],
    );
}

#[test]
fn theorem_6_2_2_on_the_voter_of_tuples() {
    examine(
        "6.2.2-tuple-voter",
        &[
            ("", ""),
            ("BOUND=12", "DelayedImage"),
            ("BORNE=0", "NoFalseAlarm DelayedImage"),
            ("CONFIRM=0", "DelayedImage"),
            ("DETECTION=4", "Detects"),
        ],
    );
}

#[test]
fn theorem_6_3_1_on_the_voter_of_states() {
    let both = "NoFalseAlarm DelayedImage";
    examine(
        "6.3.1-sequential-voter",
        &[
            ("", ""),
            ("LONGEST=2 NMAX_STATE=2", ""),
            ("NMAX_STATE=2", both),
            ("BOUND=12", "DelayedImage"),
            ("STABLE=8", both),
            ("IS_STABLE=false", "NoFalseAlarm"),
        ],
    );
}

#[test]
fn a_vote_of_two_out_of_three_on_the_state_has_a_byzantine_failure() {
    examine("6.3.1-byzantine", &[("", "AgreeOrAlarm"), ("UNITS=2", "")]);
}

#[test]
fn mutual_exclusion_is_fragile_without_a_gap() {
    examine("5.1.2-exclusion", &[("", "ExclusiveOnThePlant"), ("HAS_GAP=true", "")]);
}

#[test]
fn the_synchronisation_algorithm() {
    let both = "InStep SameValues";
    examine(
        "4.4-synchronisation",
        &[
            ("", ""),
            ("REST=0 LONGEST=4", ""),
            ("REST=0", both),
            ("LONGEST=8", both),
            ("AS_PRINTED=true", "NoChangeIsLost"),
        ],
    );
}
