//! Voters for tuples whose components travel apart, and for functions with state.

use super::{Confirm, Voter};
use heapless::Vec;

/// A [`Voter`] for each of `N` components, and then [`Confirm`], so that its output is a tuple that was sent.
///
/// To end an alarm, make a new one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TupleVoter<T, const N: usize> {
    // Always full. Serde has no arrays of any length.
    voters: Vec<Voter<T>, N>,
    confirm: Confirm<Vec<T, N>>,
}

impl<T: Clone + PartialEq, const N: usize> TupleVoter<T, N> {
    /// One that gives `initial` at first.
    pub fn new(initial: [T; N]) -> Self {
        Self {
            voters: initial.iter().cloned().map(Voter::new).collect(),
            confirm: Confirm::new(initial.into()),
        }
    }

    /// Takes a sample of each copy, and gives a tuple once it has stayed for `confirm` more. None is the alarm.
    pub fn step(&mut self, [one, other]: [[T; N]; 2], nmax: u32, confirm: u32) -> Option<&[T; N]> {
        let mut is_sound = true;
        for (voter, copies) in self.voters.iter_mut().zip(one.into_iter().zip(other)) {
            is_sound &= voter.step(copies.into(), nmax).is_some();
        }
        let voted = self.voters.iter().map(|voter| voter.last().clone()).collect();
        self.confirm.step(voted, confirm).as_array().filter(|_| is_sound)
    }
}

impl<T: Clone + PartialEq + Default, const N: usize> Default for TupleVoter<T, N> {
    fn default() -> Self {
        Self::new(core::array::from_fn(|_| T::default()))
    }
}

/// For one of two units that each work out `state = f(state, inputs)`, where `f` is 1-stable.
///
/// Each votes on two copies of the inputs, and on its own state and its peer's.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct SequentialVoter<S, T, const N: usize> {
    inputs: TupleVoter<T, N>,
    state: Voter<S>,
}

impl<S: PartialEq, T: Clone + PartialEq, const N: usize> SequentialVoter<S, T, N> {
    /// One that starts from those.
    pub fn new(state: S, inputs: [T; N]) -> Self {
        Self { inputs: TupleVoter::new(inputs), state: Voter::new(state) }
    }

    /// Takes this unit's last state and its peer's, and the copies of the inputs. Gives what `f` is to be
    /// applied to. None is the alarm.
    ///
    /// `nmax` and `confirm` are for the inputs, as in [`TupleVoter::step`].
    pub fn step(
        &mut self,
        states: [S; 2],
        inputs: [[T; N]; 2],
        nmax: u32,
        confirm: u32,
        state_nmax: u32,
    ) -> Option<(&S, &[T; N])> {
        self.state.step(states, state_nmax).zip(self.inputs.step(inputs, nmax, confirm))
    }
}

impl<S: PartialEq + Default, T: Clone + PartialEq + Default, const N: usize> Default
    for SequentialVoter<S, T, N>
{
    fn default() -> Self {
        Self { inputs: TupleVoter::default(), state: Voter::default() }
    }
}
