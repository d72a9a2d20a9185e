//! The real-time loop of a gate.

use super::status::GateSnapshot;
use crate::clock;
use crate::control::{Desk, GateStatus};
use crate::field::Links;
use crate::journal::{Journal, Note};
use crate::net::{BATCH, Buffer, Net, Received};
use crate::reactor::Reactor;
use crate::store::Store;
use onehelm_core::plant::{
    Gate, GateCommand, GateConfig, GateEffect, GateInput, Message, Notice, Verdict,
};
use onehelm_core::{Actor, Input};
use onehelm_system::Heap;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

#[derive(Clone, Copy)]
enum Source {
    Signal,
    Store,
    Desk,
    Field,
    Inlet(usize),
}

/// What has become of writes since the start.
#[derive(Default)]
pub(crate) struct Counts {
    status: GateStatus,
    /// Why the last one was dropped, if it was. Only the first of a series is logged.
    last_verdict: Option<Verdict>,
}

pub(crate) struct GateDriver<'a> {
    pub config: &'a GateConfig,
    pub gate: Gate<Heap>,
    pub net: Net,
    pub links: Links,
    pub store: Store,
    pub journal: Journal,
    pub desk: Desk<GateSnapshot>,
    pub counts: Counts,
    /// Once it has: whether every safe value was confirmed.
    pub stopped: Option<bool>,
}

impl GateDriver<'_> {
    /// Says whether every device has confirmed its safe values.
    pub(crate) fn run(mut self, mut signals: &UnixStream) -> io::Result<bool> {
        self.journal.note(clock::now(), Note::Started);
        let fixed = [
            (Source::Signal, signals.as_fd()),
            (Source::Store, self.store.as_fd()),
            (Source::Desk, self.desk.as_fd()),
            (Source::Field, self.links.as_fd()),
        ];
        let mut reactor = Reactor::new(fixed.into_iter().chain(self.net.inlets(Source::Inlet)))?;
        loop {
            for source in
                reactor.wait(self.net.deadline(self.links.deadline(self.gate.deadline())))?
            {
                match source {
                    Source::Signal if signals.read(&mut [0]).is_ok() => {
                        self.step(Input::Command(GateCommand::Stop))
                    }
                    source => self.attend(source),
                }
            }
            let is_due = self.gate.deadline().is_some_and(|deadline| deadline <= clock::now());
            self.take_events(is_due);
            if is_due {
                self.step(Input::Timer);
            }
            self.net.survey(clock::now(), &mut self.journal);
            if let Some(is_safe) = self.stopped {
                return Ok(is_safe);
            }
        }
    }

    fn attend(&mut self, source: Source) {
        match source {
            Source::Signal => {}
            Source::Store => {
                while let Some(outcome) = self.store.outcome(&mut self.journal) {
                    self.step(outcome);
                }
            }
            Source::Desk => {
                while self.desk.is_asked(&mut self.net) {
                    self.desk.answer(self.snapshot());
                }
            }
            Source::Field => self.take_events(true),
            Source::Inlet(inlet) => {
                let mut buffer = Buffer::default();
                for _ in 0..BATCH {
                    match self.net.receive(
                        inlet,
                        &mut buffer,
                        Message::from_bytes,
                        &mut self.journal,
                    ) {
                        Received::Input(input) => self.step(input),
                        Received::Handled => {}
                        Received::Nothing => return,
                    }
                }
            }
        }
    }

    fn snapshot(&self) -> GateSnapshot {
        let (gate, devices) = (&self.gate, self.config.devices.iter().enumerate());
        GateSnapshot {
            at: clock::now(),
            fence: gate.fence(),
            counts: GateStatus { safe: gate.is_safe(), ..self.counts.status },
            devices: devices
                .map(|(port, own)| (own.place, gate.mode(port), gate.diagnosis(self.config, port)))
                .collect(),
            health: self.net.health,
            disk_error: self.store.error,
        }
    }

    fn take_events(&mut self, looks: bool) {
        for connection in self.links.take_ready(looks) {
            if let Some(event) = self.links.event(connection, &mut [0; _]) {
                self.step(Input::Command(GateCommand::Field(connection, event)));
            }
        }
    }

    fn step(&mut self, input: GateInput) {
        let (Self { config, gate, net, links, store, journal, counts, stopped, .. }, now) =
            (self, clock::now());
        if stopped.is_some() {
            return;
        }
        gate.handle_into(config, now, input, &mut |effect| match effect {
            GateEffect::Send(to, message) => net.send_soon(to, |datagram| message.put(datagram)),
            GateEffect::Store(terms) => store.request(terms),
            GateEffect::Field(connection, action) => links.carry_out(connection, action),
            GateEffect::Notice(notice) => {
                if counts.is_news(notice) {
                    journal.note(now, Note::Gate(notice));
                }
                if let Notice::Stopped(is_safe) = notice {
                    *stopped = Some(is_safe);
                }
            }
        });
        net.flush();
    }
}

impl Counts {
    fn is_news(&mut self, notice: Notice) -> bool {
        let GateStatus { passed, refused, deposed, late, .. } = &mut self.status;
        match notice {
            Notice::Written(is_taken) => {
                *if is_taken { passed } else { refused } += 1;
                self.last_verdict.take_if(|verdict| *verdict != Verdict::Deposed);
                false
            }
            Notice::Dropped(verdict) => {
                *if verdict == Verdict::Deposed { deposed } else { late } += 1;
                self.last_verdict.replace(verdict) != Some(verdict)
            }
            Notice::Fence(_) => {
                self.last_verdict = None;
                true
            }
            _ => true,
        }
    }
}
