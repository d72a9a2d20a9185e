//! The backup's duty: keep its promise to the primary, then ask the NRP for the role.

use super::turn::{Change, Turn};
use super::watch::Watch;
use super::{Answer, Config, Nrp, NrpId, Obstacle, Outcome, Reason, Request, Side};
use crate::relabel::relabel_fields;
use crate::{Instant, Span, Term};

/// Each heartbeat makes a new one, which gives up any claim in flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Backup {
    pub term: Term,
    pub nrp: Option<Nrp>,
    /// It has promised not to claim before this.
    promised: Instant,
    claiming: bool,
    /// Only where the NRP is pinged.
    clear_path: Option<ClearPath>,
}

/// A stretch of time through which the path to the NRP is known to have worked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ClearPath {
    from: Instant,
    to: Instant,
}

relabel_fields!(Backup: term, nrp, promised, clear_path; claiming);
relabel_fields!(ClearPath: from, to);

impl Backup {
    /// Adopts a view, and says when the first tick is due if no heartbeat follows.
    pub(super) fn new(turn: &Turn, term: Term, nrp: Option<Nrp>) -> (Self, Instant) {
        let promised = turn.now + turn.config.lease();
        let heartbeat = turn.config.heartbeat;
        let tick = if turn.has_witnesses() { promised } else { turn.now + heartbeat * 3 / 2 };
        (Self { term, nrp, promised, claiming: false, clear_path: None }, tick)
    }

    pub(super) fn is_overdue(&self, now: Instant) -> bool {
        self.promised <= now
    }

    /// A round in which no heartbeat came.
    pub(super) fn tick(
        &mut self,
        turn: &mut Turn,
        watch: &mut Watch,
        next_tick: &mut Instant,
        has_term: bool,
    ) -> Option<Change> {
        let overdue = self.is_overdue(turn.now);
        watch.age(turn.config);
        if turn.has_witnesses() && !core::mem::replace(&mut self.claiming, true) {
            // The last probes went out with the last heartbeat, a whole lease ago.
            *watch = Watch::default();
        }
        if overdue {
            match self.nrp {
                None => return Some(Change::StandDown(Reason::NoNrp)),
                // A path that has been down can pass pings again well before it passes heartbeats.
                Some(nrp) if !turn.has_witnesses() && watch.reached(nrp.id).is_none() => {
                    return Some(Change::StandDown(Reason::NrpUnreachable));
                }
                Some(_) => {}
            }
            // Only claims that are still fresh need telling from those that were given up.
            self.promised = self.promised.max(turn.now - turn.config.authority());
        }

        for &id in turn.config.candidates_of(turn.side.other()) {
            let claim = self.nrp.filter(|nrp| nrp.id == id && overdue && has_term);
            turn.ask(id, claim.map_or(Request::Probe, |nrp| Request::Claim(nrp.epoch)));
        }
        let decisive = self.clear_path.map(|path| path.from + Self::silence_needed(turn.config));
        if let Some(decisive) = decisive.filter(|&decisive| turn.now < decisive) {
            *next_tick = decisive.min(*next_tick);
        }
        None
    }

    pub(super) fn on_answer(
        &mut self,
        turn: &Turn,
        id: NrpId,
        answer: Answer,
        next_tick: &mut Instant,
    ) -> Option<Change> {
        let nrp = self.nrp.filter(|nrp| nrp.id == id)?;
        if !turn.has_witnesses() {
            return self.on_echo(turn, answer.stamp.at);
        }
        if !self.is_overdue(answer.stamp.at) {
            return None;
        }
        match answer.outcome {
            Outcome::Won(epoch) if epoch == nrp.epoch => {
                Some(Change::TakeOver(Reason::ClaimGranted))
            }
            Outcome::Gone(epoch) if epoch == nrp.epoch => Some(Change::StandDown(Reason::ShutOut)),
            Outcome::Busy(rest) => {
                *next_tick = (turn.now + turn.config.outlast(rest)).min(*next_tick);
                None
            }
            _ => None,
        }
    }

    /// A switch cannot say whether the primary reaches it. But it lies between the nodes: if the
    /// path to it was clear and no heartbeat came through, no ping of the primary did either.
    fn on_echo(&mut self, turn: &Turn, sent: Instant) -> Option<Change> {
        let config = turn.config;
        let path = match self.clear_path {
            Some(path) if turn.now - path.to <= config.longest_ping_gap() => {
                ClearPath { to: path.to.max(sent), ..path }
            }
            _ => ClearPath { from: turn.now, to: sent },
        };
        self.clear_path = Some(path);
        let proven = path.to - path.from >= Self::silence_needed(config);
        proven.then_some(Change::TakeOver(Reason::NrpAnswered))
    }

    /// The primary's authority, and the time in which its last heartbeat would have arrived.
    fn silence_needed(config: &Config) -> Span {
        config.outlast(config.authority() + config.transit)
    }

    /// Whether this node would take over if the primary died now.
    pub(super) fn takeover(&self, now: Instant, watch: &Watch, side: Side) -> Result<(), Obstacle> {
        let nrp = self.nrp.ok_or(Obstacle::NoNrp)?;
        match watch.reached(nrp.id) {
            None => Err(Obstacle::BackupCannotReachNrp),
            Some(reached) if reached != nrp => Err(Obstacle::NrpChanging),
            Some(_) if self.is_overdue(now) && watch.shows_lease_of(side.other()) => {
                Err(Obstacle::LeaseHeld)
            }
            Some(_) => Ok(()),
        }
    }
}
