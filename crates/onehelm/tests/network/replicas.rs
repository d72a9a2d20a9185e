//! The paper's experiment: two senders multicast to replicas, across links of 10 Mbit/s with other traffic on them.

use crate::*;
use onehelm_rig::{REPLICAS, VOTER, repository};

const EVENTS: usize = 10_000;
/// Bounds that outlast any stall of a busy machine.
const BOUNDS: [&str; 2] = ["replicas.max_delay=2s", "replicas.peer_delay=200ms"];

fn start_script(plant: &mut Plant, host: &str, script: &str, arguments: &[&str]) {
    let path = repository("crates/onehelm/tests/network").join(script);
    plant.start_python(
        &format!("{script} on {host}"),
        host,
        &[&[path.to_str().unwrap()], arguments].concat(),
    );
}

fn values(plant: &Plant, host: &str) -> Vec<u64> {
    let pick = |record: &onehelm_lab::Record| {
        record.rest.get("values").filter(|_| record.name == host).cloned()
    };
    let values =
        (0..4).find_map(|_| onehelm_rig::eventually(|| plant.processes.log().latest(pick)));
    serde_json::from_value(values.expect("not every message has come")).unwrap()
}

/// Gives what the application on each replica has got. That on the third adds 1 to its results.
fn experiment(settings: &[&str]) -> (Plant, [Vec<u64>; 3]) {
    let mut plant =
        Plant::on_bridges(ONEHELM, &[&BOUNDS, settings].concat()).with_replicas(ONEHELM);
    for switch in ["a1", "a3"] {
        plant
            .bridges()
            .shell(switch, "tc qdisc add dev a2 root tbf rate 10mbit burst 1600 limit 2000000");
    }
    let count = (2 * EVENTS).to_string();
    for (name, (address, error)) in
        REPLICAS.into_iter().zip([("10.1.0.13", "0"), ("10.1.0.14", "0"), ("10.1.0.15", "1")])
    {
        start_script(&mut plant, name, "subscriber.py", &[name, "61123", &count, address, error]);
    }
    start_script(&mut plant, VOTER, "subscriber.py", &[VOTER, "61124", &count]);
    let mut plant = plant.replicating();
    plant.wait_for("the applications", || (plant.events("listening").len() == 4).then_some(()));

    start_script(&mut plant, "c1", "sender.py", &["10.1.0.11", "0", &EVENTS.to_string()]);
    start_script(
        &mut plant,
        "c2",
        "sender.py",
        &["10.1.0.12", &EVENTS.to_string(), &EVENTS.to_string()],
    );
    let orders = REPLICAS.map(|name| values(&plant, name));
    (plant, orders)
}

/// The share of places at which the first two replicas have the same message.
fn agreement([first, second, _]: &[Vec<u64>; 3]) -> f64 {
    100.0 * first.iter().zip(second).filter(|(one, other)| one == other).count() as f64
        / first.len() as f64
}

#[test]
fn with_ordering_off_the_replicas_disagree() {
    let (_, orders) = experiment(&["replicas.ordering=false"]);
    println!("agreement with ordering off: {:.2} %", agreement(&orders));
    assert!(agreement(&orders) < 100.0);
}

#[test]
fn with_ordering_on_they_agree_and_a_liar_is_outvoted_and_named() {
    let (plant, orders) = experiment(&[]);
    println!("agreement with ordering on: {:.2} %", agreement(&orders));
    assert!(orders[0] == orders[1] && orders[0] == orders[2]);
    let mut sorted = orders[0].clone();
    sorted.sort();
    assert!(sorted.into_iter().eq(0..2 * EVENTS as u64));

    let totals = orders[0].iter().scan(0, |total, value| {
        *total = (*total * 3 + value) % 1_000_003;
        Some(*total)
    });
    assert!(totals.eq(values(&plant, VOTER)));
    let dissents = |status: &serde_json::Value| {
        [0, 1, 2].map(|seat| status["streams"][0]["senders"][seat]["counts"]["dissent"].as_u64())
    };
    plant.await_status(VOTER, |status| dissents(status) == [0, 0, 2 * EVENTS as u64].map(Some));
    assert!(plant.events("dissent").iter().all(|event| event.rest["sender"] == "c3c"));
    assert!(plant.text_log().contains("c3c in result: it dissents, and was outvoted"));
}
