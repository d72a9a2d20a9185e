//! The published form does what the papers found, under their assumptions.

use crate::sim::{DCN1, DCN2, Sim, ms, one_network, system, three_networks};
use onehelm_core::pair::Role::{Backup, Failed, Primary};
use onehelm_world::Fault;

const PAPER: [&str; 2] = ["pair.arbitration=published", "pair.heartbeat=20ms"];

fn paper(settings: &[&str]) -> Sim {
    let mut sim = Sim::ideal(system(&[&PAPER, settings].concat())).settled();
    sim.expects_dual = true;
    sim
}

fn fail(sim: &mut Sim, switch: &str, then_run: u64) {
    sim.fabric.inject(Fault::Switch(switch.into()));
    sim.run(ms(then_run));
}

#[test]
fn a_dead_primary_is_replaced() {
    let systems = [system(&PAPER), one_network(&PAPER), three_networks(&PAPER)];
    for mut sim in systems.map(|system| Sim::ideal(system).settled()) {
        sim.run(ms(19));
        sim.crash(DCN1);
        sim.run(ms(200));
        assert_eq!(sim.node(DCN2).role(), Primary);
    }
}

#[test]
fn either_node_moves_the_pair_off_an_nrp_that_it_cannot_reach() {
    for switch in ["a1", "a3"] {
        let mut sim = paper(&[]);
        fail(&mut sim, switch, 300);
        assert_eq!(sim.roles(), [Primary, Backup]);
        assert_eq!([sim.nrp(DCN1), sim.nrp(DCN2)], [Some("b1"); 2]);
    }
}

#[test]
fn with_both_candidates_gone_in_turn_both_nodes_fail() {
    let mut sim = paper(&[]);
    fail(&mut sim, "a1", 100);
    fail(&mut sim, "b1", 300);
    assert_eq!((sim.roles(), sim.dual), ([Failed, Failed], false));
}

#[test]
fn lost_heartbeats_give_two_primaries() {
    let mut sim = paper(&[]);
    sim.fabric.inject(Fault::Heartbeats);
    sim.run(ms(200));
    assert_eq!(sim.roles(), [Primary, Primary]);
}

#[test]
fn one_network_has_no_shortcut() {
    let mut sim = Sim::ideal(one_network(&PAPER)).settled();
    fail(&mut sim, "a2", 300);
    assert_eq!(sim.roles(), [Primary, Failed]);
}

/// The longest spacing of two switch failures, in milliseconds, that gives two primaries.
fn widest_unsafe_spacing(settings: &[&str]) -> Option<u64> {
    let system = system(&[&PAPER, settings].concat());
    let switches =
        ["a1", "a2", "a3"].into_iter().flat_map(|a| ["b1", "b2", "b3"].map(|b| [[a, b], [b, a]]));
    let orders: Vec<_> = switches.flatten().collect();
    let is_dual = |[first, second]: [&str; 2], phase, spacing| {
        let mut sim = Sim::ideal(system.clone()).settled();
        sim.expects_dual = true;
        sim.run(ms(phase));
        fail(&mut sim, first, spacing);
        fail(&mut sim, second, 150);
        sim.dual
    };
    (0..50).rev().find(|&spacing| {
        orders.iter().any(|&order| (0..20).any(|phase| is_dual(order, phase, spacing)))
    })
}

/// The paper's bounds are H + 2N and 2H + 2N. This fabric decides a message's fate when it is sent,
/// not hop by hop, which takes the 2N away.
#[test]
fn failures_must_be_a_heartbeat_apart_or_two_without_the_reset() {
    assert_eq!(widest_unsafe_spacing(&[]), Some(19));
    assert_eq!(widest_unsafe_spacing(&["pair.reset_on_nrp_change=false"]), Some(39));
}
