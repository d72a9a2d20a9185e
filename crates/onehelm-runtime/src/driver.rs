//! The real-time loop: inputs to the state machine, and its effects to the world.

use crate::clock::{self, Alarm};
use crate::control::{Desk, Snapshot};
use crate::journal::{Journal, Note};
use crate::net::{Net, Received};
use crate::recording::Recorder;
use crate::store::Store;
use onehelm_core::pair::{Command, Config, Effect, Effects, Event, Input, Member};
use onehelm_core::{Actor, BootId, Instant, ParticipantId, StoredTerms};
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use rustix::io::Errno;
use std::io::{self, ErrorKind, Read};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;

/// Datagrams read from one socket before the timer and the others get their turn.
const BATCH: usize = 32;

// What a wake-up is for. Sockets take the numbers from `FIRST_INLET` on.
const ALARM: u64 = 0;
const SIGNAL: u64 = 1;
const STORE: u64 = 2;
const SNAPSHOT: u64 = 3;
const COMMAND: u64 = 4;
const FIRST_INLET: u64 = 5;

pub(crate) struct Driver<'a> {
    config: &'a Config,
    member: Member,
    net: Net,
    store: Store,
    journal: Journal,
    desk: Desk,
    recorder: Option<Recorder>,
    disk_error: Option<ErrorKind>,
    stopped: bool,
}

impl<'a> Driver<'a> {
    pub(crate) fn start(
        config: &'a Config,
        (me, boot, stored): (ParticipantId, BootId, StoredTerms),
        net: Net,
        store: Store,
        mut journal: Journal,
        desk: Desk,
        recorder: Option<Recorder>,
    ) -> Self {
        let now = clock::now();
        journal.note(now, Note::Started);
        let (member, effects) = Member::start(config, now, me, boot, stored);
        let mut driver = Self {
            config,
            member,
            net,
            store,
            journal,
            desk,
            recorder,
            disk_error: None,
            stopped: false,
        };
        driver.carry_out(now, &effects);
        driver
    }

    pub(crate) fn run(mut self, signals: &UnixStream) -> io::Result<()> {
        let mut alarm = Alarm::new()?;
        let poller = self.poller(&alarm, signals)?;
        let mut slots = [MaybeUninit::uninit(); 32];
        while !self.stopped {
            let survey = self.net.health.next_survey;
            alarm.set(self.member.deadline().map_or(survey, |deadline| deadline.min(survey)))?;
            match epoll::wait(&poller, &mut slots, None) {
                Ok((ready, _)) => {
                    ready.iter().for_each(|event| self.attend(event.data.u64(), signals))
                }
                Err(Errno::INTR) => continue,
                Err(error) => return Err(error.into()),
            }
            // Timers come last: after a stall, what has arrived meanwhile may call them off.
            self.catch_up();
            self.net.survey(clock::now(), &mut self.journal);
        }
        Ok(())
    }

    fn poller(&self, alarm: &Alarm, signals: &UnixStream) -> io::Result<OwnedFd> {
        let poller = epoll::create(CreateFlags::CLOEXEC)?;
        let fixed = [
            (ALARM, alarm.as_fd()),
            (SIGNAL, signals.as_fd()),
            (STORE, self.store.outcomes.as_fd()),
            (SNAPSHOT, self.desk.snapshots.incoming.as_fd()),
            (COMMAND, self.desk.commands.incoming.as_fd()),
        ];
        for (token, source) in
            fixed.into_iter().chain((FIRST_INLET..).zip(self.net.sockets.inlets()))
        {
            epoll::add(&poller, source, EventData::new_u64(token), EventFlags::IN)?;
        }
        Ok(poller)
    }

    fn attend(&mut self, token: u64, mut signals: &UnixStream) {
        match token {
            ALARM => {}
            SIGNAL => {
                if signals.read(&mut [0]).is_ok() {
                    self.step(Input::Command(Command::Stop));
                }
            }
            STORE => self.note_stored(),
            SNAPSHOT => self.hand_out_snapshots(),
            COMMAND => {
                while let Some(command) = self.desk.commands.incoming.take() {
                    self.step(Input::Command(command));
                }
            }
            FIRST_INLET.. => self.drain((token - FIRST_INLET) as usize),
        }
    }

    fn drain(&mut self, inlet: usize) {
        for _ in 0..BATCH {
            match self.net.receive(inlet, &mut self.journal) {
                Received::Input(input) => self.step(input),
                Received::Handled => {}
                Received::Nothing => return,
            }
        }
    }

    fn note_stored(&mut self) {
        while let Some(outcome) = self.store.outcome() {
            if self.disk_error != outcome.err() {
                self.disk_error = outcome.err();
                self.journal.note(clock::now(), Note::Disk(self.disk_error));
            }
            self.step(outcome.map_or(Input::StoreFailed, Input::Stored));
        }
    }

    fn hand_out_snapshots(&mut self) {
        while self.desk.snapshots.incoming.take().is_some() {
            // Nobody may be told of an authority that has already lapsed.
            let at = self.catch_up();
            let (member, health, disk_error) =
                (self.member.clone(), self.net.health, self.disk_error);
            self.desk.snapshots.outgoing.send(Snapshot { at, member, health, disk_error });
        }
    }

    /// Fires the timer if it is due, and returns an instant up to which the state is current.
    fn catch_up(&mut self) -> Instant {
        let now = clock::now();
        if self.member.deadline().is_some_and(|deadline| deadline <= now) {
            self.step(Input::Timer);
        }
        now
    }

    fn step(&mut self, input: Input) {
        let now = clock::now();
        if let Some(recorder) = &mut self.recorder {
            recorder.before_step(&self.member);
        }
        let effects = self.member.handle(self.config, now, input);
        self.carry_out(now, &effects);
        if let Some(recorder) = &mut self.recorder {
            recorder.step(now, input, &effects);
        }
    }

    fn carry_out(&mut self, now: Instant, effects: &Effects) {
        for effect in effects.iter() {
            match *effect {
                Effect::Send(to, message) => self.net.send(to, &message),
                Effect::Ping(to, stamp) => self.net.ping(to, Some(stamp)),
                Effect::Store(terms) => self.store.request(terms),
                Effect::Event(Event::Reply(reply)) => {
                    self.desk.commands.outgoing.send(reply);
                }
                Effect::Event(event) => {
                    self.stopped |= event == Event::Stopped;
                    self.journal.note(now, Note::Protocol(event));
                }
            }
        }
    }
}
