//! How two nodes that hear each other, neither of them primary, pick one; and which primaries a
//! node will still follow.

use super::turn::Turn;
use super::{Hello, Side, Standing, Vote};
use crate::relabel::relabel_fields;
use crate::{Instant, Stamp, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Election {
    /// A new process casts no vote before this: the authority of the last one may still run.
    abstain_until: Option<Instant>,
    /// Votes for hellos up to this instant are void.
    void_until: Option<Instant>,
    /// The latest term that the node has led or heard a heartbeat of.
    term: Term,
    /// The latest round heard in that term, or none if the node is done with the term.
    round: Option<Stamp>,
}

relabel_fields!(Election: abstain_until, void_until, term, round);

impl Election {
    pub(super) fn new(abstain_until: Instant) -> Self {
        Self { abstain_until: Some(abstain_until), void_until: None, term: Term(0), round: None }
    }

    /// Forgets instants that no longer matter.
    pub(super) fn forget_past(&mut self, turn: &Turn) {
        self.abstain_until.take_if(|until| *until <= turn.now);
        self.void_until.take_if(|until| *until + turn.config.authority() <= turn.now);
    }

    /// The lowest term that the node would follow.
    pub(super) fn floor(&self) -> Term {
        Term(self.term.0.saturating_add(self.round.is_none().into()))
    }

    /// Notes a heartbeat, if it is later than any before and its term is still open.
    pub(super) fn follow(&mut self, term: Term, round: Stamp) -> bool {
        let heard =
            |last: Stamp| term == self.term && last.boot == round.boot && round.at <= last.at;
        let is_news = self.floor() <= term && !self.round.is_some_and(heard);
        if is_news {
            (self.term, self.round) = (term, Some(round));
        }
        is_news
    }

    /// The node has led up to `term` or has voted. No earlier view or vote may count after this.
    pub(super) fn close(&mut self, now: Instant, term: Term) {
        (self.term, self.round) = (self.term.max(term), None);
        self.void_until = Some(now);
    }

    /// Whether the peer sent this before it began a term that the node has heard of.
    pub(super) fn is_outdated(&self, side: Side, hello: &Hello) -> bool {
        side.other().leads(self.term) && hello.spent < self.term
    }

    pub(super) fn may_vote(&self, now: Instant) -> bool {
        self.abstain_until <= Some(now)
    }

    pub(super) fn counts(&self, vote: &Vote) -> bool {
        self.void_until < Some(vote.stamp.at)
    }
}

/// The node that should be primary, if either is fit.
pub(super) fn winner(side: Side, mine: Standing, peers: Standing) -> Option<Side> {
    match mine.cmp(&peers) {
        core::cmp::Ordering::Greater => Some(side),
        core::cmp::Ordering::Less => Some(side.other()),
        core::cmp::Ordering::Equal => (mine != Standing::Unfit).then_some(Side::First),
    }
}
