//! The real-time loop of a gate.

use super::device::{DeviceEnd, Order};
use crate::clock;
use crate::control::{Desk, GateSnapshot};
use crate::journal::{Journal, Note};
use crate::net::{BATCH, Buffer, Net, Received};
use crate::reactor::Reactor;
use crate::store::Store;
use onehelm_core::plant::{
    Gate, GateCommand, GateConfig, GateEvent, GateInput, Job, Message, Notice, Verdict,
};
use onehelm_core::{Actor, Effect, Input};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

#[derive(Clone, Copy)]
enum Source {
    Signal,
    Store,
    Desk,
    Device,
    Inlet(usize),
}

/// What has become of writes since the start.
#[derive(Clone, Copy, Default)]
pub(crate) struct GateCounts {
    pub passed: u64,
    pub deposed: u64,
    pub late: u64,
    /// Why the last one was dropped, if it was. Only the first of a series is logged.
    last_verdict: Option<Verdict>,
}

pub(crate) struct GateDriver<'a> {
    pub config: &'a GateConfig,
    pub gate: Gate,
    pub net: Net,
    pub store: Store,
    pub journal: Journal,
    pub desk: Desk<GateSnapshot>,
    pub device: DeviceEnd,
    pub counts: GateCounts,
    pub stopped: bool,
}

impl GateDriver<'_> {
    pub(crate) fn run(mut self, mut signals: &UnixStream) -> io::Result<()> {
        self.journal.note(clock::now(), Note::Started);
        let fixed = [
            (Source::Signal, signals.as_fd()),
            (Source::Store, self.store.as_fd()),
            (Source::Desk, self.desk.as_fd()),
            (Source::Device, self.device.reports.as_fd()),
        ];
        let mut reactor = Reactor::new(fixed.into_iter().chain(self.net.inlets(Source::Inlet)))?;
        while !self.stopped {
            for source in reactor.wait(self.net.deadline(self.gate.deadline()))? {
                match source {
                    Source::Signal if signals.read(&mut [0]).is_ok() => {
                        self.step(Input::Command(GateCommand::Stop))
                    }
                    source => self.attend(source),
                }
            }
            if self.gate.deadline().is_some_and(|deadline| deadline <= clock::now()) {
                self.step(Input::Timer);
            }
            self.net.survey(clock::now(), &mut self.journal);
        }
        Ok(())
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
                    self.desk.answer(GateSnapshot {
                        at: clock::now(),
                        fence: self.gate.fence(),
                        is_safe: self.gate.is_safe(),
                        counts: self.counts,
                        health: self.net.health,
                        disk_error: self.store.error,
                    });
                }
            }
            Source::Device => {
                while let Some((_, outcome)) = self.device.reports.take() {
                    self.step(Input::Command(GateCommand::Done(outcome)));
                }
            }
            Source::Inlet(inlet) => {
                let (mut buffer, read) =
                    (Buffer::default(), |bytes: &[u8]| Message::from_bytes(bytes)?.convert());
                for _ in 0..BATCH {
                    match self.net.receive(inlet, &mut buffer, read, &mut self.journal) {
                        Received::Input(input) => self.step(input),
                        Received::Handled => {}
                        Received::Nothing => return,
                    }
                }
            }
        }
    }

    fn step(&mut self, input: GateInput) {
        if self.stopped {
            return;
        }
        let now = clock::now();
        for effect in self.gate.handle(self.config, now, input).iter() {
            match effect {
                Effect::Send(to, message) => self.net.send(*to, |datagram| message.put(datagram)),
                Effect::Ping(..) => {}
                Effect::Store(terms) => self.store.request(*terms),
                Effect::Event(GateEvent::Job(job)) => {
                    if let Job::Write(..) = job {
                        self.counts.passed += 1;
                        self.counts.last_verdict.take_if(|verdict| *verdict != Verdict::Deposed);
                    }
                    self.device.orders.send(Order { job: job.clone(), scan: None, until: None });
                }
                Effect::Event(GateEvent::Notice(notice)) => {
                    if self.counts.is_news(*notice) {
                        self.journal.note(now, Note::Gate(*notice));
                    }
                    self.stopped |= *notice == Notice::Stopped;
                }
            }
        }
    }
}

impl GateCounts {
    fn is_news(&mut self, notice: Notice) -> bool {
        match notice {
            Notice::Dropped(verdict) => {
                *if verdict == Verdict::Deposed { &mut self.deposed } else { &mut self.late } += 1;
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
