//! The contract between a protocol and whatever drives it.

use crate::{Instant, Labels, Relabel, Route, Stamp, StoredTerms};
use core::hash::Hash;

/// One participant's side of a protocol.
///
/// A driver must keep to these rules:
/// - `now` never goes back, and is read *after* the input arrived.
/// - The clock keeps counting while the process is stopped or the host is suspended.
/// - Effects are carried out in order. Any message may be lost, delayed or duplicated.
/// - [`Input::Timer`] follows once the clock has reached [`Actor::deadline`]. It may be late, and
///   a needless one does nothing.
///
/// One that is searched through endless periods is also [`Relabel`].
pub trait Actor: Clone + Eq + Hash {
    /// What stays fixed for a whole run. It is kept out of the state, so that the state is small.
    type Config;
    /// A timer, a message or a command.
    type Input<'a>;
    /// What takes its effects: a bounded list, or a callback where they borrow bytes.
    type Effects<'a>: ?Sized;

    /// Takes one input. A list must be empty.
    fn handle_into(
        &mut self,
        config: &Self::Config,
        now: Instant,
        input: Self::Input<'_>,
        effects: &mut Self::Effects<'_>,
    );

    /// When the actor next needs [`Input::Timer`].
    fn deadline(&self) -> Option<Instant>;

    /// Takes one input, and gives the list.
    fn handle(
        &mut self,
        config: &Self::Config,
        now: Instant,
        input: Self::Input<'_>,
    ) -> Self::Effects<'static>
    where
        Self::Effects<'static>: Default,
    {
        let mut effects = Default::default();
        self.handle_into(config, now, input, &mut effects);
        effects
    }
}

/// Something that happens to an actor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input<M, C> {
    /// The deadline has come.
    Timer,
    /// An authentic message has arrived.
    Message(Route, M),
    /// A silent peer seems to be running with another key, version or settings. This is hearsay,
    /// so it may only make an actor more careful.
    Unintelligible(Route),
    /// An [`Effect::Ping`] was answered.
    Echo(Route, Stamp),
    /// An [`Effect::Store`] is durable.
    Stored(StoredTerms),
    /// An [`Effect::Store`] has failed. The driver keeps trying.
    StoreFailed,
    /// An operator asks for something.
    Command(C),
}

impl<M: Relabel, C> Relabel for Input<M, C> {
    fn relabel(&mut self, labels: &mut impl Labels) {
        match self {
            Self::Message(_, message) => message.relabel(labels),
            Self::Echo(_, stamp) => stamp.relabel(labels),
            Self::Stored(terms) => terms.relabel(labels),
            Self::Timer | Self::Unintelligible(_) | Self::StoreFailed | Self::Command(_) => {}
        }
    }
}

/// Something that an actor wants done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effect<M, E> {
    /// Send a message.
    Send(Route, M),
    /// Send an ICMP echo request, and hand the stamp back in [`Input::Echo`].
    Ping(Route, Stamp),
    /// Make this durable, and confirm it with [`Input::Stored`]. It replaces any earlier request.
    Store(StoredTerms),
    /// Report something.
    Event(E),
}

/// The effects of one step, in order. `N` is above the worst step's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "the driver must carry these out"]
pub struct Effects<E, const N: usize>(heapless::Vec<E, N>);

impl<E, const N: usize> Default for Effects<E, N> {
    fn default() -> Self {
        Self::new()
    }
}

impl<E, const N: usize> Effects<E, N> {
    pub(crate) fn new() -> Self {
        Self(heapless::Vec::new())
    }

    /// Adds one.
    pub fn push(&mut self, effect: E) {
        let fits = self.0.push(effect).is_ok();
        assert!(fits, "one step has more effects than any configuration allows");
    }
}

impl<E, const N: usize> core::ops::Deref for Effects<E, N> {
    type Target = [E];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<E, const N: usize> IntoIterator for Effects<E, N> {
    type Item = E;
    type IntoIter = <heapless::Vec<E, N> as IntoIterator>::IntoIter;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
