//! A node with no part, and the way back for a primary whose authority has lapsed.

use super::exposure::Exposure;
use super::turn::{Change, Turn};
use super::watch::Watch;
use super::{Answer, Nrp, NrpId, Outcome, Reason, Request, Standing};
use crate::Instant;
use crate::relabel::relabel_fields;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Idle {
    pub reason: Reason,
    pub standing: Standing,
    /// It waits for an operator.
    pub failed: bool,
    pub comeback: Option<Comeback>,
}

/// A lapsed primary may lead a new term once its peer cannot have taken over, and never can.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Comeback {
    exposure: Exposure,
    /// Rounds still to wait.
    wait: u16,
}

relabel_fields!(Idle: standing, comeback; reason, failed);
relabel_fields!(Comeback: exposure; wait);

impl Comeback {
    pub(super) fn new(turn: &Turn, mut exposure: Exposure) -> Option<Self> {
        // A backup that can claim gets a lease's head start. Otherwise one round is enough to hear
        // a peer that was promoted meanwhile.
        let wait = if exposure.is_empty() { 1 } else { u16::from(turn.config.max_missed) + 2 };
        exposure.forget_before(Instant::NEVER);
        // Only a witness can close an epoch.
        (exposure.is_empty() || turn.has_witnesses()).then_some(Self { exposure, wait })
    }
}

impl Idle {
    pub(super) fn tick(&mut self, turn: &mut Turn, watch: &mut Watch) -> Option<Change> {
        let peer_leads = watch.shows_lease_of(turn.side.other());
        watch.probe(turn, turn.config.nrps());

        let comeback = self.comeback.as_mut().filter(|_| !self.failed && !peer_leads)?;
        if comeback.wait > 0 {
            comeback.wait -= 1;
            return None;
        }
        if comeback.exposure.is_empty() {
            return Some(Change::TakeOver(Reason::Resumed));
        }
        // A node that cannot hear the answers would shut its peer out and gain nothing.
        if comeback.exposure.nrps().all(|nrp| watch.reached(nrp.id).is_some()) {
            for nrp in comeback.exposure.nrps() {
                turn.ask(nrp.id, Request::Close(nrp.epoch));
            }
        }
        None
    }

    pub(super) fn on_answer(&mut self, id: NrpId, answer: Answer) {
        let Some(comeback) = &mut self.comeback else { return };
        match answer.outcome {
            Outcome::Closed(epoch) => comeback.exposure.closed(Nrp { id, epoch }),
            Outcome::Gone(epoch)
                if comeback.exposure.nrps().any(|nrp| nrp == Nrp { id, epoch }) =>
            {
                self.comeback = None;
            }
            _ => {}
        }
    }
}
