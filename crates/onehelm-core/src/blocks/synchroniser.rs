//! Logical synchronisation, for functions that are not robust.

/// How many periods the phases of a round take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// From following another unit until the step. It is 1 at least.
    pub wait: u8,
    /// From the step until a unit may start the next round.
    pub rest: u8,
}

/// Makes units step together, each on the same inputs and states, by reading and writing alone.
///
/// A unit whose inputs or state have changed sends them, and so starts a round. The others see that and
/// send theirs. All step once everything has arrived.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Synchroniser<T, V> {
    sent: T,
    others: V,
    left: u16,
}

impl<T: PartialEq, V: PartialEq> Synchroniser<T, V> {
    /// One that knows these first values of its own and of the others.
    pub fn new(own: T, others: V) -> Self {
        Self { sent: own, others, left: 0 }
    }

    /// Takes this unit's inputs and state, and what has arrived of the others'. Gives what to send, and
    /// whether to step now, on that and on `others`.
    pub fn step(&mut self, own: T, others: V, pace: Pace) -> (&T, bool) {
        let (before, wait, rest) = (self.left, u16::from(pace.wait.max(1)), u16::from(pace.rest));
        let follows = before <= rest && others != self.others;
        // Against what was sent, not the last sample: a change during a round must start the next.
        let starts = before == 0 && own != self.sent;
        (self.others, self.left) = (others, before.saturating_sub(1));
        if follows || starts {
            (self.sent, self.left) = (own, wait + rest + u16::from(!follows));
        }
        (&self.sent, before == rest + 1)
    }
}
