//! Breadth-first search of all states, on all cores.
//!
//! States are spread over shards by their hash. Two phases take turns: threads expand states and
//! sort the successors by shard, then each shard takes its own in. Nothing is shared and written
//! at once, so there are no locks. A level is finished before its findings count, which makes
//! verdicts independent of timing and counterexamples as short as can be.

mod explorer;
mod growth;

pub(crate) use explorer::{Finding, Found};

use crate::governor::Governor;
use crate::store::{self, Offset, Store, Tag};
use crate::trace::Narrator;
use crate::{Growth, Limit, Model, Property, Step, Successors, Trace};
use explorer::{Explorer, Outbox};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// About this many states are expanded between two insertions, so that successors stay in cache.
const BATCH: usize = 16 * 1024;
/// Fewer states than this are not worth waking another thread for.
const PARALLEL_FROM: u64 = 256;
/// How many states ahead slots are fetched. Records are fetched half as far ahead.
const PREFETCH_AHEAD: usize = 16;

/// Names a stored state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Place {
    shard: u8,
    offset: Offset,
}

impl Place {
    /// Where initial states come from.
    const NOWHERE: Self = Self { shard: 0, offset: 0 };

    fn tag(self) -> Tag {
        let [a, b, c, d] = self.offset.to_le_bytes();
        [a, b, c, d, self.shard]
    }

    fn from_tag([a, b, c, d, shard]: Tag) -> Self {
        Self { shard, offset: Offset::from_le_bytes([a, b, c, d]) }
    }
}

struct Shard {
    store: Store,
    /// The first state that has not been expanded.
    cursor: Offset,
    /// The first state of the next level.
    level_end: Offset,
}

impl Shard {
    fn take_in(&mut self, outbox: &Outbox, governor: &Governor) -> Result<(), Limit> {
        let mut records = &outbox.records[..];
        outbox.hashes.iter().take(PREFETCH_AHEAD).for_each(|&hash| self.store.prefetch_slot(hash));
        for (index, &hash) in outbox.hashes.iter().enumerate() {
            if let Some(&later) = outbox.hashes.get(index + PREFETCH_AHEAD) {
                self.store.prefetch_slot(later);
            }
            if let Some(&later) = outbox.hashes.get(index + PREFETCH_AHEAD / 2) {
                self.store.prefetch_record(later);
            }
            let record = self.store.record(records);
            self.store.insert(hash, record, governor)?;
            records = &records[record.len()..];
        }
        Ok(())
    }
}

pub(crate) struct Search<'a, M: Model> {
    model: &'a M,
    governor: &'a Governor,
    shards: Vec<Shard>,
    explorers: Vec<Explorer<M>>,
    initial_states: u64,
}

impl<'a, M: Model> Search<'a, M> {
    /// With more than one thread, it must be used inside a pool of that many.
    pub(crate) fn new(
        model: &'a M,
        initial: &[Vec<u32>],
        threads: usize,
        governor: &'a Governor,
    ) -> Self {
        let shard_count = (threads * 8).next_power_of_two().clamp(16, 256);
        let width = initial.first().map_or(1, Vec::len);
        assert!(
            width > 0 && initial.iter().all(|state| state.len() == width),
            "states differ in length, or are empty"
        );
        let shard =
            |_| Shard { store: Store::new(width), cursor: Store::FIRST, level_end: Store::FIRST };
        let mut search = Self {
            model,
            governor,
            shards: (0..shard_count).map(shard).collect(),
            explorers: (0..threads).map(|_| Explorer::new(width, shard_count)).collect(),
            initial_states: initial.len() as u64,
        };
        for state in initial {
            Outbox::post(&mut search.explorers[0].outboxes, Place::NOWHERE, state);
        }
        search.take_in(false);
        search
    }

    pub(crate) fn states(&self) -> u64 {
        self.shards.iter().map(|shard| shard.store.len() as u64).sum()
    }

    pub(crate) fn transitions(&self) -> u64 {
        self.initial_states
            + self.explorers.iter().map(|explorer| explorer.transitions).sum::<u64>()
    }

    pub(crate) fn waiting(&self) -> u64 {
        self.states() - self.explorers.iter().map(|explorer| explorer.expanded).sum::<u64>()
    }

    /// Expands the next level, looking out for the `open` properties, which come with their numbers.
    /// What it found stays valid even if a limit cut the level short.
    pub(crate) fn advance(
        &mut self,
        open: &[(usize, &Property)],
    ) -> (Vec<Finding>, Result<(), Limit>) {
        self.shards.iter_mut().for_each(|shard| shard.level_end = shard.store.end());
        let parallel = self.explorers.len() > 1 && self.waiting() >= PARALLEL_FROM;
        let mut status = self.governor.proceed();
        while status.is_ok() && self.shards.iter().any(|shard| shard.cursor < shard.level_end) {
            self.expand(open, parallel);
            self.take_in(parallel);
            status = self.governor.count(self.states(), self.waiting());
        }

        let mut findings: Vec<_> =
            self.explorers.iter_mut().flat_map(|explorer| explorer.findings.drain(..)).collect();
        findings.sort_by(|a, b| a.found.cmp(&b.found));
        findings.dedup_by(|later, earlier| later.found.is_like(&earlier.found));
        (findings, status)
    }

    fn expand(&mut self, open: &[(usize, &Property)], parallel: bool) {
        // Near the limit on states, smaller batches keep the search from going far past it.
        let room = self.governor.max_states().saturating_sub(self.states()) / 4;
        let quota = (BATCH.min(room.try_into().unwrap_or(BATCH)) / self.shards.len()).max(1);
        let (model, governor, unclaimed) = (self.model, self.governor, AtomicUsize::new(0));
        let shards = &self.shards;
        let work = |explorer: &mut Explorer<M>| {
            let claims = std::iter::repeat_with(|| unclaimed.fetch_add(1, Relaxed));
            for (index, shard) in claims.map_while(|index| Some((index, shards.get(index)?))) {
                let mut offset = shard.cursor;
                for _ in 0..quota {
                    if offset >= shard.level_end || governor.proceed().is_err() {
                        break;
                    }
                    explorer.expand(
                        model,
                        open,
                        &shard.store,
                        Place { shard: index as u8, offset },
                    );
                    offset = shard.store.after(offset);
                }
                explorer.cursors.push((index, offset));
            }
        };
        if parallel {
            self.explorers.par_iter_mut().for_each(work);
        } else {
            work(&mut self.explorers[0]);
        }
        for (index, cursor) in
            self.explorers.iter_mut().flat_map(|explorer| explorer.cursors.drain(..))
        {
            self.shards[index].cursor = cursor;
        }
    }

    /// A failure here is a limit, which the governor remembers.
    fn take_in(&mut self, parallel: bool) {
        let (explorers, governor) = (&mut self.explorers, self.governor);
        let outboxes: Vec<_> = explorers.iter().map(|explorer| &explorer.outboxes).collect();
        let work = |(index, shard): (usize, &mut Shard)| {
            let _ =
                outboxes.iter().try_for_each(|outboxes| shard.take_in(&outboxes[index], governor));
        };
        if parallel {
            self.shards.par_iter_mut().enumerate().for_each(work);
        } else {
            self.shards.iter_mut().enumerate().for_each(work);
        }
        explorers.iter_mut().flat_map(|explorer| &mut explorer.outboxes).for_each(Outbox::clear);
    }

    /// The way to a state, and then the step that fails there if there is one.
    pub(crate) fn trace(&mut self, end: Place, failed: Option<Step>) -> Trace {
        let store = |place: Place| &self.shards[usize::from(place.shard)].store;
        let parent = |&place: &Place| {
            Some(Place::from_tag(store(place).tag(place.offset)))
                .filter(|&parent| parent != Place::NOWHERE)
        };
        let places: Vec<_> = std::iter::successors(Some(end), parent).collect();
        let mut states = places.into_iter().rev().map(|place| store(place).read(place.offset));

        let mut state = states.next().expect("a path has a start");
        let (mut narrator, mut next) = (Narrator::new(self.model, &state), Successors::default());
        for after in states {
            let mut steps =
                next.of(self.model, &state, &mut self.explorers[0].cache).iter(state.len());
            let (step, _) = steps
                .find(|(_, successor)| *successor == after)
                .expect("a model gives the same steps each time");
            narrator.step(step, &after);
            state = after;
        }
        narrator.finish(failed)
    }

    pub(crate) fn growing(&self) -> Vec<Growth> {
        let mut stores: Vec<_> = self.shards.iter().map(|shard| &shard.store).collect();
        stores.sort_by_key(|store| std::cmp::Reverse(store.len()));
        growth::find(self.model, &stores)
    }
}

#[inline]
fn locate(state: &[u32], shard_count: usize) -> (usize, u32) {
    let hash = store::hash(state);
    (hash as usize & (shard_count - 1), (hash >> 32) as u32)
}
