//! Confirmation.

/// Passes a value on once it has stayed for `nmax` more samples.
///
/// A tuple whose components arrive with different delays shows values that were never sent. None of those lasts that long.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Confirm<T> {
    last: T,
    stayed: u32,
    output: T,
}

impl<T: Clone + PartialEq> Confirm<T> {
    /// One that gives `initial` at first.
    pub fn new(initial: T) -> Self {
        Self { last: initial.clone(), stayed: 0, output: initial }
    }

    /// Takes a sample, and gives the last value that was confirmed.
    pub fn step(&mut self, value: T, nmax: u32) -> &T {
        self.stayed = if value == self.last { self.stayed.saturating_add(1).min(nmax) } else { 0 };
        if self.stayed == nmax {
            self.output.clone_from(&value);
        }
        self.last = value;
        &self.output
    }
}
