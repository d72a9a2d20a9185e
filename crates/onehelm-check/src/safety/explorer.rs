//! One thread's share of a search.

use super::{Place, locate};
use crate::property::Requirement;
use crate::store::{self, Store};
use crate::{Fault, Model, Property, Step, Successors};

/// Successors on their way to one shard.
#[derive(Default)]
pub(super) struct Outbox {
    pub hashes: Vec<u32>,
    pub records: Vec<u8>,
}

impl Outbox {
    #[inline]
    pub(super) fn post(outboxes: &mut [Self], parent: Place, state: &[u32]) {
        let (shard, hash) = locate(state, outboxes.len());
        outboxes[shard].hashes.push(hash);
        store::pack(parent.tag(), state, &mut outboxes[shard].records);
    }

    pub(super) fn clear(&mut self) {
        self.hashes.clear();
        self.records.clear();
    }
}

/// Ordered as they are reported when one level has several.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Found {
    /// The state decides the property with this number.
    Property(usize),
    Deadlock,
    Fault(Fault),
}

impl Found {
    /// Whether only one of the two is worth reporting.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Fault(_), Self::Fault(_))) || self == other
    }
}

pub(crate) struct Finding {
    pub found: Found,
    pub place: Place,
    /// The step that fails in that state.
    pub step: Option<Step>,
}

// Aligned so that two threads never write to one cache line.
#[repr(align(128))]
pub(super) struct Explorer<M: Model> {
    pub cache: M::Cache,
    pub outboxes: Vec<Outbox>,
    pub findings: Vec<Finding>,
    /// How far it has come in each shard that it worked on.
    pub cursors: Vec<(usize, u32)>,
    pub expanded: u64,
    pub transitions: u64,
    state: Vec<u32>,
    next: Successors,
}

impl<M: Model> Explorer<M> {
    pub(super) fn new(width: usize, shard_count: usize) -> Self {
        // The room to spare keeps the next thread's buffer off this one's cache lines.
        let mut state = Vec::with_capacity(width + 32);
        state.resize(width, 0);
        Self {
            cache: M::Cache::default(),
            outboxes: (0..shard_count).map(|_| Outbox::default()).collect(),
            findings: Vec::new(),
            cursors: Vec::new(),
            expanded: 0,
            transitions: 0,
            state,
            next: Successors::default(),
        }
    }

    #[inline]
    pub(super) fn expand(
        &mut self,
        model: &M,
        open: &[(usize, &Property)],
        store: &Store,
        place: Place,
    ) {
        let Self { cache, outboxes, findings, state, next, .. } = self;
        store.read_into(place.offset, state);
        for &(number, property) in open {
            let (atom, decisive) = match property.requirement {
                Requirement::Invariant(atom) => (atom, false),
                Requirement::Reachable(atom) => (atom, true),
                Requirement::Ltl(_) | Requirement::Tctl(_) => continue,
            };
            match model.holds(atom, state, cache) {
                Ok(holds) if holds == decisive => {
                    note(findings, Found::Property(number), place, None)
                }
                Ok(_) => {}
                Err(fault) => note(findings, Found::Fault(fault), place, None),
            }
        }

        if next.of(model, state, cache).is_dead_end() && !model.may_stop(state) {
            note(findings, Found::Deadlock, place, None);
        }
        for (_, after) in next.iter(state.len()) {
            Outbox::post(outboxes, place, after);
        }
        for (step, fault) in next.faults.drain(..) {
            note(findings, Found::Fault(fault), place, Some(step));
        }
        self.transitions += next.len() as u64;
        self.expanded += 1;
    }
}

/// Keeps the least of findings that are alike, which is the same whoever finds which.
#[cold]
fn note(findings: &mut Vec<Finding>, found: Found, place: Place, step: Option<Step>) {
    match findings.iter_mut().find(|earlier| earlier.found.is_like(&found)) {
        Some(earlier) if found < earlier.found => *earlier = Finding { found, place, step },
        Some(_) => {}
        None => findings.push(Finding { found, place, step }),
    }
}
