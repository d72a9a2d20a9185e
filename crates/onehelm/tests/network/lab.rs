//! A lab on one host, and a real node on another.

use crate::*;
use onehelm_rig::DCN2;

#[test]
fn a_node_on_another_host_takes_over_from_a_simulated_one() {
    let mut plant = steady(&[]);
    let scenario = plant.dir().join("scenario");
    std::fs::write(&scenario, "500ms crash dcn1").unwrap();
    let mut start = |host, words: &[&str]| {
        let mut command = plant.bridges().command(host, ONEHELM);
        command.arg(words[0]).arg(plant.file()).args(&words[1..]).args(["--events", "-"]);
        command.args(plant.settings.iter().map(|setting| format!("--set={setting}")));
        plant.processes.start(host, command.stderr(std::process::Stdio::null())).unwrap();
    };
    let scenario = scenario.to_str().unwrap();
    start(
        "a1",
        &[
            "lab",
            "--listen",
            "10.1.0.1:7460",
            "--attach",
            DCN2,
            "--scenario",
            scenario,
            "--duration",
            "60s",
        ],
    );
    start(DCN2, &["run", DCN2, "--lab", "10.1.0.1:7460"]);
    plant.await_role(DCN2, "primary");

    // The lab writes the simulated node's log as it ends. Both hosts have one monotonic clock here.
    plant.processes.stop("a1");
    let timeline = plant.timeline();
    assert!(timeline.0.iter().map(|tenure| &tenure.name).eq(["dcn1", DCN2]), "{timeline:?}");
    plant.assert_safe();
}
