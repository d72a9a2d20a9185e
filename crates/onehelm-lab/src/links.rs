//! The emulator of a system with no switches: replicas, units, or a bus.
//!
//! It opens every datagram and seals it anew, so all that it carries is plain messages.

use crate::emulator::{BATCH, Emulator, Findings, SharedLog, shared_log};
use crate::events::{Logged, Timebase};
use crate::gateway::{Gateway, Unsealed};
use crate::guests::Guests;
use crate::{Breach, Setup};
use onehelm_core::link::{Channel, Header};
use onehelm_core::wire::MAX_LONG_DATAGRAM;
use onehelm_core::{Instant, ParticipantId, Route, Span};
use onehelm_source::Diagnostic;
use onehelm_system::{Change, Roster};
use onehelm_world::run::{Account, Hospitable, Pace, World};
use std::net::SocketAddr;

/// Everything that follows the run.
struct Audience<'a, W: World> {
    events: SharedLog<'a>,
    account: Option<W::Account>,
}

impl<W: Logged> Audience<'_, W> {
    fn observer(&mut self) -> impl FnMut(Instant, W::Happening<'_>) {
        |at, happening| {
            self.account.iter_mut().for_each(|account| account.note(at, happening));
            W::log(&mut self.events, at, happening);
        }
    }
}

pub(crate) struct Links<'a, W: World> {
    system: &'a dyn Roster,
    world: W,
    audience: Audience<'a, W>,
    timebase: Timebase,
    gateway: Gateway,
    guests: Guests,
}

impl<'a, W: Logged + Hospitable> Links<'a, W> {
    pub(crate) fn new(
        system: &'a dyn Roster,
        world: W,
        guests: Guests,
        setup: &Setup,
    ) -> Result<Self, Diagnostic> {
        let timebase = Timebase::in_real_time(world.now());
        let audience = Audience {
            events: shared_log(system, timebase, &guests.log),
            account: setup.keeps_account.then(|| world.account(world.now())),
        };
        Ok(Self { system, world, audience, timebase, gateway: Gateway::new(system)?, guests })
    }

    fn catch_up(&mut self) {
        self.world.run_until(self.timebase.now(), &mut self.audience.observer());
        for (from, to, message) in self.world.outgoing() {
            if let Some(port) = self.guests.port(to.peer, Channel::Plant) {
                let datagram =
                    self.gateway.seal(from, to, Channel::Plant, |sink| sink.extend(message));
                self.guests.send(&datagram, port);
            }
        }
    }

    fn take_in(&mut self, datagram: &[u8], source: SocketAddr) {
        let Ok((header @ Header { from, to, network, .. }, _)) = Header::peek(datagram) else {
            return;
        };
        if !self.system.has_process(from) || to > self.system.lab_id() {
            return;
        }
        let unsealed =
            self.gateway.unseal(to, Route { peer: from, network }, header, datagram, Some);
        if matches!(unsealed, Unsealed::Message(_) | Unsealed::Reply(_))
            && self.guests.port(from, Channel::Plant) != Some(source)
        {
            self.world.make_remote(from);
            self.guests.attach(from, Channel::Plant, source);
            self.guests.note(self.system.name(from), "attached", source.to_string());
        }
        match unsealed {
            Unsealed::Reply(reply) => self.guests.send(&reply, source),
            Unsealed::Message(message) => {
                self.world.take([from, to], network, message, &mut self.audience.observer());
            }
            Unsealed::Unintelligible(rejection) => {
                self.guests.turn_away(self.system.name(from), source, rejection)
            }
            Unsealed::Nothing => {}
        }
    }
}

impl<W: Logged + Hospitable + Send> Emulator for Links<'_, W>
where
    W::Account: Send,
{
    fn guests(&self) -> &Guests {
        &self.guests
    }

    fn pace(&self) -> Pace {
        self.world.pace()
    }

    fn serve(&mut self) -> Span {
        let mut buffer = [0; MAX_LONG_DATAGRAM];
        self.catch_up();
        for _ in 0..BATCH {
            let Some((datagram, source)) = self.guests.receive(&mut buffer) else { break };
            self.take_in(datagram, source);
        }
        self.catch_up();
        self.timebase.until(self.world.next_event())
    }

    fn apply(&mut self, changes: &[Change]) {
        self.catch_up();
        changes.iter().for_each(|&change| self.world.apply(change, &mut self.audience.observer()));
    }

    fn expect(&mut self, who: ParticipantId) {
        self.guests.expect(who);
        self.world.make_remote(who);
    }

    fn roles(&self) -> Vec<(ParticipantId, String)> {
        let is_down = |who| self.guests.is_real(who) && !self.guests.is_attached(who);
        let role = |who| if is_down(who) { "down" } else { self.world.role_name(who) };
        self.system.processes().into_iter().map(|who| (who, role(who).into())).collect()
    }

    fn is_settled(&self) -> bool {
        self.roles().iter().all(|(_, role)| matches!(&**role, "active" | "voter"))
    }

    fn finish(&mut self) -> Findings {
        Findings {
            tally: self.world.tally(),
            breach: self.world.breach().map(|(_, breach)| Breach::of::<W>(breach)),
            drawing: self.audience.account.take().map(|account| account.finish(self.world.now())),
        }
    }
}
