//! The real-time loop of a master or a slave.

use super::service::{Counter, Delivery, Payload};
use super::status::BusSnapshot;
use crate::clock;
use crate::control::Desk;
use crate::journal::{Journal, Note};
use crate::net::{BATCH, Buffer, Net, Received};
use crate::reactor::Reactor;
use onehelm_core::bus::{
    Command, Config, Effect, Event, Input, MAX_STREAMS, Member, Message, Role, Tally,
};
use onehelm_core::{Actor, Instant, ParticipantId, Term};
use onehelm_system::Bus;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering;

/// From a master, all that has come during a stall is read before a timer may call it silent.
const MOST_AT_ONCE: usize = 4_096;

#[derive(Clone, Copy)]
enum Source {
    Signal,
    Desk,
    Orders,
    Socket(usize),
}

/// What a driver is put together from.
pub(crate) struct Parts {
    pub net: Net,
    pub journal: Journal,
    pub desk: Desk<BusSnapshot>,
    pub counter: Counter,
}

pub(crate) struct Driver<'a> {
    config: &'a Config,
    me: ParticipantId,
    member: Box<Member>,
    parts: Parts,
    /// A slave's, by slot.
    payloads: Vec<Payload>,
    tally: Tally,
    /// How many updates a slave has taken.
    updates: u64,
    /// Deliveries for which the queue had no room.
    skipped: u64,
}

impl<'a> Driver<'a> {
    pub(crate) fn new(bus: &'a Bus, me: ParticipantId, parts: Parts) -> Self {
        let member = Box::new(Member::new(&bus.config, me, &bus.database(), clock::now()));
        let payloads =
            vec![Payload::new(); if let Member::Slave(_) = *member { MAX_STREAMS } else { 0 }];
        Self {
            config: &bus.config,
            me,
            member,
            parts,
            payloads,
            tally: Tally::default(),
            updates: 0,
            skipped: 0,
        }
    }

    pub(crate) fn run(mut self, mut signals: &UnixStream) -> io::Result<()> {
        let Parts { net, desk, counter, journal } = &mut self.parts;
        let fixed = [
            (Source::Signal, signals.as_fd()),
            (Source::Desk, desk.as_fd()),
            (Source::Orders, counter.orders.incoming.as_fd()),
        ];
        let mut reactor = Reactor::new(fixed.into_iter().chain(net.inlets(Source::Socket)))?;
        // A master's first socket is its star. Its slaves may flood that, so it comes after the timer.
        let star = (matches!(*self.member, Member::Master(_)) && net.inlets(drop).count() > 1)
            .then_some(0);
        journal.note(clock::now(), Note::Started);
        journal.note(clock::now(), Note::Bus(Event::Role(Role::Waiting, Term::default())));
        loop {
            let ready = reactor.wait(self.parts.net.deadline(self.member.deadline()))?;
            for &source in &ready {
                match source {
                    Source::Socket(inlet) if Some(inlet) != star => self.drain(inlet, MOST_AT_ONCE),
                    _ => {}
                }
            }
            while self.member.deadline().is_some_and(|due| due <= clock::now()) {
                self.step(Input::Timer, &[]);
            }
            for source in ready {
                match source {
                    Source::Socket(inlet) if Some(inlet) == star => self.drain(inlet, BATCH),
                    Source::Signal if signals.read(&mut [0]).is_ok() => {
                        self.parts.journal.note(clock::now(), Note::Stopped);
                        return Ok(());
                    }
                    Source::Desk => self.answer(),
                    Source::Orders => self.obey(),
                    Source::Signal | Source::Socket(_) => {}
                }
            }
            self.parts.net.survey(clock::now(), &mut self.parts.journal);
        }
    }

    fn drain(&mut self, inlet: usize, most: usize) {
        let mut buffer = Buffer::default();
        for _ in 0..most {
            match self.parts.net.receive::<_, ()>(
                inlet,
                &mut buffer,
                Message::with_payload,
                &mut self.parts.journal,
            ) {
                Received::Input(onehelm_core::Input::Message(from, (message, payload))) => {
                    self.step(Input::Message(from, message), payload)
                }
                Received::Input(_) | Received::Handled => {}
                Received::Nothing => return,
            }
        }
    }

    fn answer(&mut self) {
        while self.parts.desk.is_asked(&mut self.parts.net) {
            let database = self.member.database();
            if let Ok(mut copy) = self.parts.counter.shared.database.try_lock()
                && copy.version() != database.version()
            {
                (**copy).clone_from(database);
            }
            self.parts.desk.answer(BusSnapshot::of(
                &self.member,
                self.tally,
                self.parts.net.health,
            ));
        }
    }

    fn obey(&mut self) {
        while let Some((command, payload)) = self.parts.counter.orders.incoming.take() {
            self.step(Input::Command(command), &payload);
        }
    }

    /// `payload` is that of the input.
    fn step(&mut self, input: Input, payload: &[u8]) {
        let (now, is_update) = (clock::now(), matches!(input, Input::Command(Command::Update(_))));
        for effect in self.member.handle(self.config, now, input).iter() {
            match *effect {
                Effect::Send(to, copies, ref message) => {
                    let own = if let Message::Frame(frame) = message {
                        self.payloads.get(usize::from(frame.slot))
                    } else {
                        None
                    };
                    for route in (0..copies).flat_map(|_| self.config.routes(self.me, to)) {
                        self.parts.net.send(route, |datagram| {
                            message.put_with(own.map_or(payload, |own| own), datagram)
                        });
                    }
                }
                Effect::Event(Event::Reply(reply)) => {
                    if let Ok(Some(slot)) = reply {
                        self.payloads[usize::from(slot)] =
                            Payload::from_slice(payload).unwrap_or_default();
                    }
                    self.updates += u64::from(is_update && reply.is_ok());
                    self.parts.counter.orders.outgoing.send(reply.map(|_| self.updates));
                }
                Effect::Event(event) => self.on_event(now, event, payload),
            }
        }
    }

    fn on_event(&mut self, now: Instant, event: Event, payload: &[u8]) {
        let counter = &mut self.parts.counter;
        match (event, &*self.member) {
            (Event::Decided(decision), _) => _ = counter.decisions.send((self.updates, decision)),
            (Event::Delivered(name, frame), Member::Slave(slave))
                if counter.shared.is_subscribed.load(Ordering::Relaxed) =>
            {
                let (start, payload) = (
                    slave.cycle_start().unwrap_or(now),
                    Payload::from_slice(payload).unwrap_or_default(),
                );
                let is_sent = counter.deliveries.send(Delivery {
                    name,
                    cycle: frame.cycle,
                    start,
                    payload,
                    skipped: self.skipped,
                });
                self.skipped = if is_sent { 0 } else { self.skipped + 1 };
            }
            _ => {}
        }
        self.tally
            .note(self.config, now, event)
            .into_iter()
            .for_each(|event| self.parts.journal.note(now, Note::Bus(event)));
    }
}
