//! Once relabelled, a pair's states repeat. An exhaustive search depends on that.

use crate::sim::{DCN1, DCN2, Sim, ms, system};
use onehelm_core::pair::{Input, Member};
use onehelm_core::{Actor, BootId, Instant, Labels, Relabel, Span, Stamp, Term};
use onehelm_world::Fault;
use std::collections::HashSet;

/// Moves every instant, term and boot id.
struct Shift<F> {
    instant: F,
    terms: u64,
}

impl<F: FnMut(Instant) -> Instant> Labels for Shift<F> {
    fn instant(&mut self, instant: &mut Instant) {
        *instant = (self.instant)(*instant);
    }

    fn stamp(&mut self, stamp: &mut Stamp) {
        self.boot(&mut stamp.boot);
        self.instant(&mut stamp.at);
    }

    fn term(&mut self, term: &mut Term) {
        term.0 += self.terms;
    }

    fn boot(&mut self, boot: &mut BootId) {
        boot.0 = !boot.0;
    }

    fn epoch(&mut self, boot: &mut BootId, count: &mut u64) {
        self.boot(boot);
        *count += 5;
    }
}

/// What goes wrong in each situation, after which nothing more happens.
const SITUATIONS: [fn(&mut Sim); 6] = [
    |_| {},
    |sim| sim.crash(DCN1),
    |sim| sim.crash(DCN2),
    |sim| sim.fabric.inject(Fault::Switch("a1".into())),
    |sim| ["a2", "b2"].into_iter().for_each(|name| sim.fabric.inject(Fault::Switch(name.into()))),
    |sim| ["a1", "b1"].into_iter().for_each(|name| sim.fabric.inject(Fault::Switch(name.into()))),
];

fn situations() -> impl Iterator<Item = Sim> {
    ["lease", "ping", "published"].into_iter().flat_map(|form| {
        SITUATIONS.map(|strike| {
            let mut sim =
                Sim::ideal(system(&[&format!("pair.arbitration={form}"), "pair.heartbeat=20ms"]))
                    .settled();
            sim.expects_dual = true;
            strike(&mut sim);
            sim
        })
    })
}

/// All members with the present moved to one fixed instant, and the distant past to another.
fn relabelled(sim: &Sim) -> Vec<Member> {
    let horizon = sim.system.pair.lease() * 3;
    let instant = |at: Instant| Instant::default() + (at - (sim.now - horizon));
    let mut members: Vec<_> =
        sim.names().iter().filter_map(|name| sim.member(name).cloned()).collect();
    members.iter_mut().for_each(|member| member.relabel(&mut Shift { instant, terms: 0 }));
    members
}

#[test]
fn every_situation_settles_into_a_cycle_of_one_heartbeat() {
    for mut sim in situations() {
        sim.run(ms(1000));
        let states: HashSet<_> = (0..50)
            .map(|_| {
                sim.run(sim.system.pair.heartbeat);
                relabelled(&sim)
            })
            .collect();
        assert_eq!(states.len(), 1, "{states:#?}");
    }
}

#[test]
fn a_relabelled_state_takes_the_same_step() {
    let later = Span::from_nanos(123_456_789);
    let shift = |mut member: Member| {
        member.relabel(&mut Shift { instant: |at| at + later, terms: 40 });
        member
    };
    for mut sim in situations() {
        for _ in 0..200 {
            sim.run(ms(1));
            for mut member in sim.names().iter().filter_map(|name| sim.member(name).cloned()) {
                let Some(due) = member.deadline() else { continue };
                let mut shifted = shift(member.clone());
                assert_eq!(shifted.deadline(), Some(due + later));
                let effects = member.handle(&sim.system.pair, due, Input::Timer);
                let shifted_effects = shifted.handle(&sim.system.pair, due + later, Input::Timer);
                assert_eq!((shift(member), effects.len()), (shifted, shifted_effects.len()));
            }
        }
    }
}
