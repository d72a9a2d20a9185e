//! What follows a node's role on threads of its own: the hook and the virtual IP.

mod hook;
mod interface;
mod virtual_ip;

use crate::journal::Scribe;
use crate::queue::{Sender, queue};
use crate::{Result, host};
use onehelm_core::ParticipantId;
use onehelm_core::pair::{Seat, Side};
use onehelm_source::Diagnostic;
use onehelm_system::{Roster, System};
use std::thread::JoinHandle;

const BACKLOG: usize = 256;

/// Tells another thread of each change of the seat.
pub(crate) struct Subscription<T> {
    pub sender: Sender<T>,
    last: Option<Seat>,
}

impl<T: From<Seat>> Subscription<T> {
    pub(crate) fn new(sender: Sender<T>) -> Self {
        Self { sender, last: None }
    }

    /// Says whether there was room. A mere new deadline leaves half the room for what matters more.
    pub(crate) fn post(&mut self, seat: Seat) -> bool {
        let is_routine = self.last.is_some_and(|last| Seat { until: seat.until, ..last } == seat);
        if self.last == Some(seat) || (is_routine && self.sender.is_half_full()) {
            return true;
        }
        let sent = self.sender.send(seat.into());
        self.last = if sent { Some(seat) } else { self.last };
        sent
    }
}

/// The real-time thread's end of the followers.
#[derive(Default)]
pub(crate) struct Bulletin {
    hook: Option<Subscription<Seat>>,
    virtual_ip: Option<Subscription<Seat>>,
}

impl Bulletin {
    pub(crate) fn start(
        system: &System,
        me: ParticipantId,
        scribe: &Scribe,
        helpers: &mut Vec<JoinHandle<()>>,
    ) -> Result<Self> {
        let mut bulletin = Self::default();
        let failed = |error| Diagnostic::error(format!("cannot start a thread: {error}"));
        if let Some(hook) = system.hook.clone().filter(|_| Side::of(me).is_some()) {
            hook::check(&hook)?;
            let ((sender, seats), name, scribe) =
                (queue(BACKLOG).map_err(failed)?, system.name(me).to_owned(), scribe.clone());
            helpers.push(
                host::spawn("hook", move || hook::follow(&hook, &name, seats, &scribe))
                    .map_err(failed)?,
            );
            bulletin.hook = Some(Subscription::new(sender));
        }
        if let Some(settings) = system.virtual_ip.clone().filter(|_| Side::of(me).is_some()) {
            let holder =
                virtual_ip::Holder::new(settings, system.pair.authority(), scribe.clone())?;
            let (sender, seats) = queue(BACKLOG).map_err(failed)?;
            helpers.push(host::spawn("virtual-ip", move || holder.follow(seats)).map_err(failed)?);
            bulletin.virtual_ip = Some(Subscription::new(sender));
        }
        Ok(bulletin)
    }

    pub(crate) fn post(&mut self, seat: Seat) {
        self.hook.iter_mut().for_each(|hook| {
            _ = hook.post(Seat { role: seat.role, term: seat.term, ..Seat::default() })
        });
        self.virtual_ip.iter_mut().for_each(|virtual_ip| _ = virtual_ip.post(seat));
    }
}
