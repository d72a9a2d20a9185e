//! What a node does when time passes.

use super::{Duty, Node};
use crate::pair::Request;
use crate::pair::turn::Turn;

impl Node {
    pub(super) fn on_timer(&mut self, turn: &mut Turn) {
        self.on_operator_timer(turn);
        let timed_out = match &mut self.duty {
            Duty::PublishedPrimary(primary) => primary.on_timer(turn),
            Duty::PublishedBackup(backup) => backup.on_timer(turn),
            _ => None,
        };
        self.apply(turn, timed_out);
        if self.next_tick <= turn.now {
            self.tick(turn);
        }
    }

    fn tick(&mut self, turn: &mut Turn) {
        // Lateness does not add up, and ticks that a stall swallowed are not made up for.
        let heartbeat = turn.config.heartbeat;
        let on_time = self.next_tick + heartbeat;
        self.next_tick = if turn.now < on_time { on_time } else { turn.now + heartbeat };

        let change = match &mut self.duty {
            Duty::Primary(primary) => return primary.round(turn, &mut self.watch),
            Duty::PublishedPrimary(primary) => return primary.tick(turn),
            Duty::PublishedBackup(backup) => backup.tick(turn),
            Duty::Idle(idle) => idle.tick(turn, &mut self.watch, self.promotion.is_some()),
            Duty::Backup(backup) => {
                let has_term = self.terms.ready(self.side).is_some();
                if self.promotion.is_some() {
                    turn.config.nrps().for_each(|nrp| turn.ask(nrp, Request::Inquire));
                }
                backup.tick(turn, &mut self.watch, &mut self.next_tick, has_term)
            }
        };
        self.apply(turn, change);
        if self.misses_primary(turn) {
            let hello = self.hello(turn);
            turn.tell_peer(hello);
        }
    }

    pub(super) fn misses_primary(&self, turn: &Turn) -> bool {
        match self.duty {
            Duty::Idle(_) => true,
            Duty::Backup(backup) => backup.is_overdue(turn.now),
            _ => false,
        }
    }
}
