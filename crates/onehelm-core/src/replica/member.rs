//! Either kind of participant behind one interface, so that a driver need not tell them apart.

use super::io::Turn;
use super::{Config, Effect, Input, Replica, Voter};
use crate::plant::Buffer;
use crate::{Instant, ParticipantId};

/// A replica or a voter.
///
/// A driver keeps to the rules of an [`Actor`](crate::Actor), except that the clock may be set back,
/// which a replica notices. Effects borrow their bytes, so they are handed over one by one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::large_enum_variant, reason = "there is no heap")]
pub enum Member<B: Buffer> {
    /// A replica.
    Replica(Replica<B>),
    /// A voter.
    Voter(Voter<B>),
}

impl<B: Buffer> Member<B> {
    /// A participant that has just started. `room` makes a buffer of the given size.
    pub fn new(
        config: &Config,
        me: ParticipantId,
        now: Instant,
        room: impl Fn(usize) -> B,
    ) -> Self {
        match (0..).zip(&config.streams).find(|(_, stream)| stream.voter == Some(me)) {
            Some((stream, _)) => Self::Voter(Voter::new(config, stream, room)),
            None => Self::Replica(Replica::new(config, me, now, room)),
        }
    }

    /// The replica that it is, if it is one.
    pub fn replica(&self) -> Option<&Replica<B>> {
        if let Self::Replica(replica) = self { Some(replica) } else { None }
    }

    /// When it next needs [`Input::Timer`].
    pub fn deadline(&self, config: &Config) -> Option<Instant> {
        match self {
            Self::Replica(replica) => Some(replica.deadline(config)),
            Self::Voter(voter) => voter.deadline(),
        }
    }

    /// Takes one input.
    pub fn handle(
        &mut self,
        config: &Config,
        now: Instant,
        input: Input,
        effects: &mut dyn FnMut(Effect),
    ) {
        let turn = &mut Turn { config, now, effects };
        match self {
            Self::Replica(replica) => replica.handle(turn, input),
            Self::Voter(voter) => voter.handle(turn, input),
        }
    }
}
