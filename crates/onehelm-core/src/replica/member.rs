//! Either kind of participant behind one interface, so that a driver need not tell them apart.

use super::io::Turn;
use super::{Config, Effect, Input, Replica, Role, Voter};
use crate::pair::Refusal;
use crate::plant::Buffer;
use crate::{Actor, Instant, ParticipantId};
use core::hash::Hash;

/// A replica or a voter.
///
/// Unlike another [`Actor`]'s, its clock may be set back, which a replica notices.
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

    /// Why [`Input::Acknowledge`] would change nothing now.
    pub fn refusal(&self) -> Option<Refusal> {
        let has_failed =
            self.replica().is_some_and(|replica| replica.outlook().role == Role::Failed);
        (!has_failed).then_some(Refusal::NotFailed)
    }

    /// The replica that it is, if it is one.
    pub fn replica(&self) -> Option<&Replica<B>> {
        if let Self::Replica(replica) = self { Some(replica) } else { None }
    }
}

impl<B: Buffer + Clone + Eq + Hash> Actor for Member<B> {
    type Config = Config;
    type Input<'a> = Input<'a>;
    type Effects<'a> = dyn FnMut(Effect) + 'a;

    fn handle_into(
        &mut self,
        config: &Config,
        now: Instant,
        input: Input,
        effects: &mut Self::Effects<'_>,
    ) {
        let turn = &mut Turn { config, now, effects };
        match self {
            Self::Replica(replica) => replica.handle(turn, input),
            Self::Voter(voter) => voter.handle(turn, input),
        }
    }

    fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Replica(replica) => Some(replica.deadline()),
            Self::Voter(voter) => voter.deadline(),
        }
    }
}
