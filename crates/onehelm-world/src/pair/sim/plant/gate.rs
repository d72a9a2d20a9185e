//! A simulated gate, with its disk and its device.

use super::{DEVICE_DELAY, Due, Outbound, Step};
use crate::pair::Breach;
use crate::pair::chronicle::Happening;
use crate::pair::sim::SLOWEST_WRITE;
use onehelm_core::plant::{Gate, GateCommand, GateConfig, GateEvent, Job, Notice, Scan, Values};
use onehelm_core::{Actor, BootId, Effect, Input, Instant, StoredTerms};

pub(super) struct GateHost {
    config: GateConfig,
    device: usize,
    process: Option<Gate>,
    disk: StoredTerms,
    /// What the disk has last been asked to write.
    requested: StoredTerms,
    /// The last write that the device has had.
    written: Scan,
}

impl GateHost {
    pub(super) fn new(gate: &onehelm_system::Gate) -> Self {
        let (disk, requested, written) = Default::default();
        Self {
            config: gate.config.clone(),
            device: gate.device,
            process: None,
            disk,
            requested,
            written,
        }
    }

    pub(super) fn is_up(&self) -> bool {
        self.process.is_some()
    }

    pub(super) fn start(&mut self, now: Instant, boot: BootId) {
        self.process = Some(Gate::new(&self.config, now, boot, self.disk));
    }

    pub(super) fn crash(&mut self, finishes_write: bool) {
        let stored = if finishes_write { self.requested } else { self.disk };
        (self.process, self.disk, self.requested) = (None, stored, stored);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.process.as_ref()?.deadline()
    }

    pub(super) fn take(&mut self, step: &mut Step, due: Due) {
        let Some(gate) = &mut self.process else { return };
        let Step { now, who, .. } = *step;
        let input = match due {
            Due::Message(from, message) => {
                message.convert().map_or(Input::Timer, |message| Input::Message(from, message))
            }
            Due::Gate(input) => *input,
            _ => Input::Timer,
        };
        if let Input::Stored(terms) = input
            && self.disk.known < terms.known
        {
            self.disk = terms;
        }
        for effect in gate.handle(&self.config, step.clock.read(now), input).iter() {
            match effect {
                Effect::Send(to, message) => step
                    .outbound
                    .extend(message.convert().map(|message| Outbound::Send(who, *to, message))),
                Effect::Ping(..) => {}
                Effect::Store(terms) => {
                    self.requested = *terms;
                    step.agenda.within(
                        now,
                        SLOWEST_WRITE,
                        who,
                        Due::Gate(Input::Stored(*terms).into()),
                    );
                }
                Effect::Event(GateEvent::Job(job)) => self.carry_out(step, job),
                Effect::Event(GateEvent::Notice(notice)) => {
                    step.outbound.push(Outbound::Happening(Happening::Gate(who, *notice)));
                    self.process.take_if(|_| *notice == Notice::Stopped);
                }
            }
        }
    }

    fn carry_out(&mut self, step: &mut Step, job: &Job) {
        let mut inputs = Values::new();
        match *job {
            Job::Read => inputs.extend(step.agenda.read_device(step.application, self.device)),
            Job::Write(scan, _) if scan <= self.written => {
                step.outbound.push(Outbound::Breach(Breach::NoStaleWrite))
            }
            Job::Write(scan, _) => self.written = scan,
            Job::MakeSafe => {}
        }
        let done = Input::Command(GateCommand::Done(Some(inputs)));
        step.agenda.within(step.now, DEVICE_DELAY, step.who, Due::Gate(done.into()));
    }
}
