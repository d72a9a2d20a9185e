//! Programs that are built on a controller have `check` and `sim` try it.

use crate::*;
use onehelm_rig::{example, repository};

fn run(controller: &str, arguments: &str, status: i32) -> String {
    let mut command = Command::new(example(ONEHELM, controller));
    command.args(arguments.split_whitespace()).current_dir(repository("examples"));
    printed(&command.output().unwrap(), status)
}

#[test]
fn a_finite_controller_is_proved_with_its_pair_its_replication_and_its_gate() {
    let text = run("pumps", "check pumps.toml --set faults.max=1 --json", 0);
    let outcome: Value = serde_json::from_str(&text).unwrap();
    let properties = outcome["properties"].as_array().unwrap();
    for name in [
        "NoDualPrimary",
        "CanSwitchOver",
        "StaleIsKnown",
        "NoStepBack",
        "NoStaleWrite",
        "ControllerIsSafe",
    ] {
        let property = properties.iter().find(|property| property["name"] == name).expect(name);
        assert_eq!(property["verdict"], "satisfied");
    }
}

#[test]
fn check_says_when_it_cannot_try_every_input() {
    let text = run("tank", "check tank.toml --set faults.max=0 --set faults.kinds=['crash']", 0);
    assert_has(&text, &["the controller itself is not checked", "`level` has no list of `values`"]);
}

#[test]
fn sim_takes_a_controller_through_takeovers() {
    assert_has(&run("tank", "sim tank.toml --runs 2", 0), &["takeovers", "cycles"]);
}

#[test]
fn a_controller_that_does_not_fit_the_file_is_refused() {
    assert_has(&run("pumps", "sim tank.toml", 2), &["has no input `above_low`"]);
    assert_has(&run("tank", "sim pair.toml", 2), &["[application]"]);
}
