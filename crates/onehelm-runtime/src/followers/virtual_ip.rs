//! Holds the virtual addresses while the node has authority. They are only ever lent by the kernel,
//! so they lapse when this process is frozen or dead.

use super::interface::{Interface, Kernel};
use crate::journal::Scribe;
use crate::queue::Receiver;
use crate::{Result, clock};
use onehelm_core::pair::{Role, Seat};
use onehelm_core::{Instant, Span};
use onehelm_source::Diagnostic;
use onehelm_system::VirtualIp;
use serde_json::json;
use std::io;

const REFRESH: Span = Span::from_millis(200);
/// How much later than its lifetime the kernel may remove an address, and some more.
const KERNEL_SLACK: Span = Span::from_millis(2_000);
/// In case a contest went unnoticed, or a host has missed every announcement.
const REMINDER: Span = Span::from_millis(10_000);

pub(super) struct Holder {
    settings: VirtualIp,
    kernel: Kernel,
    lifetime_s: u32,
    scribe: Scribe,
    /// The interface of each address, once it has been added there.
    held: Vec<Option<Interface>>,
    /// The peer may answer for the addresses until this.
    contested_until: Instant,
    next_reminder: Instant,
    problem: Option<String>,
}

impl Holder {
    pub(super) fn new(settings: VirtualIp, authority: Span, scribe: Scribe) -> Result<Self> {
        let refuse = |error: io::Error| {
            Diagnostic::error(format!("cannot manage a virtual IP: {error}"))
                .fix("grant CAP_NET_ADMIN and CAP_NET_RAW, or remove `[virtual_ip]`")
        };
        let kernel = Kernel::open().map_err(refuse)?;
        // A process that was killed may have left them. This also shows whether the kernel will obey.
        for &address in &settings.addresses {
            let interface = Interface::find(settings.interface.as_deref(), address);
            if let Err(error) = &interface {
                scribe.remark(
                    "virtual_ip",
                    json!({"held": false, "problem": error.to_string()}),
                    format!("virtual IP: {error}"),
                );
            }
            kernel
                .remove(interface.map_or(0, |interface| interface.index()), address)
                .map_err(refuse)?;
        }
        Ok(Self {
            held: vec![None; settings.addresses.len()],
            lifetime_s: (authority + REFRESH * 3).nanos().div_ceil(1_000_000_000) as u32,
            settings,
            kernel,
            scribe,
            contested_until: Instant::default(),
            next_reminder: Instant::default(),
            problem: None,
        })
    }

    pub(super) fn follow(mut self, mut seats: Receiver<Seat>) {
        let (mut seat, mut next_refresh) = (Seat::default(), Instant::NEVER);
        while !seats.is_closed() {
            let wait = (seat.role == Role::Primary)
                .then(|| (next_refresh - clock::now()).max(Span::from_millis(1)).into());
            let before = seat;
            seat = seats.wait_at_most(wait).unwrap_or(seat);
            let now = clock::now();
            if seat.role != Role::Primary {
                self.release();
                continue;
            }
            // A peer that was killed, frozen or cut off may have held the addresses all along.
            let has_peer_returned = seat.backup.is_some() && seat.backup != before.backup;
            if (seat.role, seat.term) != (before.role, before.term) || has_peer_returned {
                self.contested_until =
                    now + Span::from_millis(1_000) * self.lifetime_s.into() + KERNEL_SLACK;
                next_refresh = now;
            }
            if next_refresh <= now && seat.until > Some(now) {
                next_refresh = now + REFRESH;
                self.hold(now);
            }
        }
        self.release();
    }

    fn hold(&mut self, now: Instant) {
        let announces = now < self.contested_until || self.next_reminder <= now;
        if announces {
            self.next_reminder = now + REMINDER;
        }
        let (was_held, mut problem) = (self.is_held(), None);
        for (&address, held) in self.settings.addresses.iter().zip(&mut self.held) {
            let (is_new, name) = (held.is_none(), self.settings.interface.as_deref());
            let outcome = held.take().map_or_else(|| Interface::find(name, address), Ok).and_then(
                |interface| {
                    self.kernel.add(interface.index(), address, self.lifetime_s)?;
                    let interface = held.insert(interface);
                    if announces || is_new {
                        self.kernel.announce(interface, address.0)
                    } else {
                        Ok(())
                    }
                },
            );
            problem = problem.or(outcome.err().map(|error| format!("{}: {error}", address.0)));
        }
        self.report(was_held, problem);
    }

    fn release(&mut self) {
        let (was_held, mut problem) = (self.is_held(), None);
        for (&address, held) in self.settings.addresses.iter().zip(&mut self.held) {
            let outcome = held
                .take()
                .map_or(Ok(()), |interface| self.kernel.remove(interface.index(), address));
            problem = problem.or(outcome.err().map(|error| format!("{}: {error}", address.0)));
        }
        self.report(was_held, problem);
    }

    fn is_held(&self) -> bool {
        self.held.iter().any(Option::is_some)
    }

    fn report(&mut self, was_held: bool, problem: Option<String>) {
        let held = self.is_held();
        if (was_held, &self.problem) != (held, &problem) {
            let words = problem.as_deref().unwrap_or(if held { "taken" } else { "given up" });
            self.scribe.remark(
                "virtual_ip",
                json!({"held": held, "problem": problem}),
                format!("virtual IP: {words}"),
            );
            self.problem = problem;
        }
    }
}
