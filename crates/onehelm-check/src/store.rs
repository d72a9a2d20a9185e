//! An exact set of states, in the order in which they were added.
//!
//! States are packed into one array of bytes, and a hash table points into it. A hash only finds
//! candidates: the bytes decide, so a collision never hides a state.

use crate::Limit;
use crate::governor::Governor;
use foldhash::quality::FixedState;
use std::hash::BuildHasher;

/// What the store's user keeps with each state, such as where it came from.
pub(crate) type Tag = [u8; TAG];
const TAG: usize = 5;

/// Where a state's record begins: its tag, the bits for each word, then the words.
pub(crate) type Offset = u32;

#[inline]
pub(crate) fn hash(state: &[u32]) -> u64 {
    FixedState::default().hash_one(state)
}

/// Appends a state's record.
#[inline]
pub(crate) fn pack(tag: Tag, state: &[u32], out: &mut Vec<u8>) {
    let bits = u32::BITS - state.iter().fold(1, |all, word| all | word).leading_zeros();
    let end = out.len() + record_len(bits as u8, state.len());
    let [a, b, c, d, e] = tag;
    out.extend_from_slice(&[a, b, c, d, e, bits as u8]);
    let (mut pending, mut filled) = (0u64, 0);
    for &word in state {
        pending |= u64::from(word) << filled;
        filled += bits;
        if filled >= u64::BITS {
            out.extend_from_slice(&pending.to_le_bytes());
            filled -= u64::BITS;
            pending = u64::from(word) >> (bits - filled);
        }
    }
    out.extend_from_slice(&pending.to_le_bytes());
    out.truncate(end);
}

#[inline]
fn record_len(bits: u8, width: usize) -> usize {
    TAG + 1 + (usize::from(bits) * width).div_ceil(8)
}

/// Not zero: zeroed memory would be mapped once for reading and again for writing, and the second
/// time interrupts every other core.
const EMPTY: u64 = u64::MAX;

#[inline]
fn prefetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code, reason = "there is no safe way to prefetch")]
    // SAFETY: a prefetch cannot fault, and every x86-64 processor has SSE.
    unsafe {
        std::arch::x86_64::_mm_prefetch(_address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
}

pub(crate) struct Store {
    /// The words of each state.
    width: usize,
    /// Starts with a spare byte, so that no offset is zero.
    records: Vec<u8>,
    /// Half a hash above an offset, or `EMPTY`. The highest bits choose the slot, so that growing the
    /// table needs no record and writes in order.
    slots: Vec<u64>,
    len: usize,
}

impl Store {
    pub(crate) const FIRST: Offset = 1;

    pub(crate) fn new(width: usize) -> Self {
        Self { width, records: vec![0], slots: vec![EMPTY; 64], len: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Where the next state will be.
    pub(crate) fn end(&self) -> Offset {
        self.records.len() as Offset
    }

    /// The first record of `bytes`.
    #[inline]
    pub(crate) fn record<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[..record_len(bytes[TAG], self.width)]
    }

    pub(crate) fn tag(&self, at: Offset) -> Tag {
        *self.records[at as usize..].first_chunk().expect("a record is there")
    }

    /// The offset of the state after this one.
    #[inline]
    pub(crate) fn after(&self, at: Offset) -> Offset {
        at + self.record(&self.records[at as usize..]).len() as Offset
    }

    #[inline]
    pub(crate) fn read_into(&self, at: Offset, state: &mut [u32]) {
        let (bits, packed) =
            self.records[at as usize + TAG..].split_first().expect("a record is there");
        let (bits, mask) = (usize::from(*bits), u64::MAX >> (64 - bits));
        for (index, word) in state.iter_mut().enumerate() {
            let rest = &packed[index * bits / 8..];
            let window = rest.first_chunk().map_or_else(
                || rest.iter().rfold(0, |window, &byte| window << 8 | u64::from(byte)),
                |chunk| u64::from_le_bytes(*chunk),
            );
            *word = (window >> (index * bits % 8) & mask) as u32;
        }
    }

    pub(crate) fn read(&self, at: Offset) -> Vec<u32> {
        let mut state = vec![0; self.width];
        self.read_into(at, &mut state);
        state
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn following(&self, index: usize) -> usize {
        if index + 1 == self.slots.len() { 0 } else { index + 1 }
    }

    /// The first slot from `index` on that is empty or has this hash.
    #[inline]
    fn probe(&self, mut index: usize, hash: u32) -> usize {
        while self.slots[index] != EMPTY && (self.slots[index] >> 32) as u32 != hash {
            index = self.following(index);
        }
        index
    }

    /// Starts to fetch the slot that inserting a state with this hash will read.
    #[inline]
    pub(crate) fn prefetch_slot(&self, hash: u32) {
        prefetch(self.slots.as_ptr().wrapping_add(self.home(hash)));
    }

    /// Once the slot is there, starts to fetch the record that it will be compared with.
    #[inline]
    pub(crate) fn prefetch_record(&self, hash: u32) {
        let slot = self.slots[self.probe(self.home(hash), hash)];
        if slot != EMPTY {
            prefetch(self.records.as_ptr().wrapping_add(slot as Offset as usize + TAG));
        }
    }

    /// Adds a record unless its state is there already, and returns where the state is.
    #[inline]
    pub(crate) fn insert(
        &mut self,
        hash: u32,
        record: &[u8],
        governor: &Governor,
    ) -> Result<Offset, Limit> {
        if self.len >= self.slots.len() / 4 * 3 {
            self.grow(governor)?;
        }
        let mut index = self.probe(self.home(hash), hash);
        while self.slots[index] != EMPTY {
            let at = self.slots[index] as Offset;
            if self.records[at as usize + TAG..].starts_with(&record[TAG..]) {
                return Ok(at);
            }
            index = self.probe(self.following(index), hash);
        }

        let at = self.end();
        if at.checked_add(record.len() as Offset).is_none() {
            return Err(governor.stop(Limit::Memory));
        }
        self.records.extend_from_slice(record);
        self.slots[index] = u64::from(hash) << 32 | u64::from(at);
        self.len += 1;
        Ok(at)
    }

    #[cold]
    fn grow(&mut self, governor: &Governor) -> Result<(), Limit> {
        let size = self.slots.len() / 2 * 3;
        governor.afford(size * size_of::<u64>())?;
        let old = std::mem::replace(&mut self.slots, vec![EMPTY; size]);
        for slot in old.into_iter().filter(|&slot| slot != EMPTY) {
            let mut index = self.home((slot >> 32) as u32);
            while self.slots[index] != EMPTY {
                index = self.following(index);
            }
            self.slots[index] = slot;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;

    #[test]
    fn states_of_any_size_stay_apart_even_if_all_hashes_collide() {
        let mut rng = fastrand::Rng::with_seed(1);
        for width in [1, 2, 7, 16, 33] {
            let mut store = Store::new(width);
            let mut offsets = std::collections::HashMap::new();
            Governor::over(&Options::default(), |governor| {
                for _ in 0..1500 {
                    let shift = rng.u32(..32);
                    let state: Vec<_> = (0..width).map(|_| rng.u32(..) >> shift).collect();
                    let mut record = Vec::new();
                    pack([rng.u8(..); TAG], &state, &mut record);
                    let at = store.insert(u32::MAX, &record, governor).unwrap();
                    assert_eq!(store.read(at), state);
                    assert_eq!(*offsets.entry(state).or_insert(at), at);
                }
            });
            assert_eq!(store.len(), offsets.len());
        }
    }
}
