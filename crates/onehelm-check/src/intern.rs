//! Small numbers for large values.

use foldhash::fast::FixedState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use std::hash::{BuildHasher, Hash};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Numbers values from 0 as it meets them, so that each can be one word of a state.
///
/// Threads share it under a lock, so a model that is to be fast remembers in its cache what it has
/// learnt about each number. The numbers depend on the timing of threads, and mean nothing in
/// another run.
#[derive(Debug)]
pub struct Interner<T>(Mutex<Table<T>>);

#[derive(Debug)]
struct Table<T> {
    /// Each value's hash and number.
    numbers: HashTable<(u32, u32)>,
    values: Vec<Arc<T>>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self(Mutex::new(Table { numbers: HashTable::new(), values: Vec::new() }))
    }
}

/// The table takes bits from both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<T: Hash + Eq> Interner<T> {
    fn lock(&self) -> MutexGuard<'_, Table<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The value's number.
    pub fn intern(&self, value: T) -> u32 {
        let hash = FixedState::default().hash_one(&value) as u32;
        let Table { numbers, values } = &mut *self.lock();
        let is_it =
            |&(other, number): &(u32, u32)| other == hash && *values[number as usize] == value;
        match numbers.entry(widen(hash), is_it, |&(hash, _)| widen(hash)) {
            Entry::Occupied(entry) => entry.get().1,
            Entry::Vacant(entry) => {
                let number = values.len().try_into().expect("memory runs out before numbers do");
                entry.insert((hash, number));
                values.push(Arc::new(value));
                number
            }
        }
    }

    /// The value with that number.
    ///
    /// # Panics
    /// If this interner has not given the number out.
    pub fn get(&self, number: u32) -> Arc<T> {
        self.lock().values[number as usize].clone()
    }
}
