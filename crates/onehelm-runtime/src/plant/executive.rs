//! The real-time loop of a node's executive.

use super::device::{DeviceEnd, Order};
use super::liaison::ExecutiveEnd;
use crate::application::Counter;
use crate::clock;
use crate::control::{Desk, ExecutiveSnapshot};
use crate::journal::{Journal, Note};
use crate::net::{BATCH, Buffer, Net, Received};
use crate::reactor::Reactor;
use onehelm_core::Actor;
use onehelm_core::plant::{Config, Effect, Event, Executive, Input, Job, Message};
use std::io;
use std::os::fd::AsFd;

#[derive(Clone, Copy)]
enum Source {
    Node,
    Application,
    Desk,
    Device(usize),
    Inlet(usize),
}

pub(crate) struct ExecutiveDriver {
    pub config: Config,
    pub executive: Executive<Vec<u8>>,
    pub net: Net,
    pub journal: Journal,
    pub desk: Desk<ExecutiveSnapshot>,
    pub node: ExecutiveEnd,
    pub counter: Counter,
    /// By their places. One behind a gate has none.
    pub devices: Vec<Option<DeviceEnd>>,
    /// Cycles whose outputs have left this process.
    pub cycles: u64,
}

impl ExecutiveDriver {
    /// Runs for as long as the node does.
    pub(crate) fn run(mut self) -> io::Result<()> {
        let fixed = [
            (Source::Node, self.node.words.as_fd()),
            (Source::Application, self.counter.as_fd()),
            (Source::Desk, self.desk.as_fd()),
        ];
        let devices = self.devices.iter().enumerate().filter_map(|(place, device)| {
            Some((Source::Device(place), device.as_ref()?.reports.as_fd()))
        });
        let mut reactor =
            Reactor::new(fixed.into_iter().chain(devices).chain(self.net.inlets(Source::Inlet)))?;
        while !self.node.words.is_closed() {
            for source in reactor.wait(self.net.deadline(self.executive.deadline()))? {
                self.attend(source);
            }
            if self.executive.deadline().is_some_and(|deadline| deadline <= clock::now()) {
                self.step(Input::Timer);
            }
            self.net.survey(clock::now(), &mut self.journal);
        }
        Ok(())
    }

    fn attend(&mut self, source: Source) {
        match source {
            Source::Node => {
                while let Some(word) = self.node.words.take() {
                    self.step(word.into());
                }
            }
            Source::Application => {
                while let Some(visit) = self.counter.next_visit() {
                    self.handle(visit.input());
                    self.counter.end_visit(visit);
                }
            }
            Source::Desk => {
                while self.desk.is_asked(&mut self.net) {
                    let (outlook, health) = (self.executive.outlook(), self.net.health);
                    self.desk.answer(ExecutiveSnapshot {
                        at: clock::now(),
                        outlook,
                        health,
                        cycles: self.cycles,
                    });
                }
            }
            Source::Device(place) => {
                while let Some((scan, inputs)) =
                    self.devices[place].as_mut().and_then(|device| device.reports.take())
                {
                    scan.into_iter()
                        .for_each(|scan| self.step(Input::Read(place, scan, inputs.as_deref())));
                }
            }
            Source::Inlet(inlet) => self.drain(inlet),
        }
    }

    fn drain(&mut self, inlet: usize) {
        let mut buffer = Buffer::default();
        for _ in 0..BATCH {
            match self.net.receive::<_, ()>(
                inlet,
                &mut buffer,
                Message::from_bytes,
                &mut self.journal,
            ) {
                Received::Input(onehelm_core::Input::Message(from, message)) => {
                    self.step(Input::Message(from, message))
                }
                Received::Input(_) | Received::Handled => {}
                Received::Nothing => return,
            }
        }
    }

    fn step(&mut self, input: Input) {
        self.handle(input);
        self.counter.hand_back();
    }

    fn handle(&mut self, input: Input) {
        let (Self { config, executive, net, journal, node, counter, devices, cycles, .. }, now) =
            (self, clock::now());
        let mut order = |place: usize, order| {
            devices[place]
                .iter_mut()
                .for_each(|device| _ = device.orders.send(Order::clone(&order)))
        };
        executive.handle_into(config, now, input, &mut |effect| match effect {
            Effect::Send(to, message) => net.send_soon(to, |datagram| message.put(datagram)),
            Effect::Read(place, scan) => {
                order(place, Order { job: Job::Read, scan: Some(scan), until: None })
            }
            Effect::Write(place, until, outputs) => {
                let job = Job::Write(
                    Default::default(),
                    outputs.try_into().expect("the file allows no more outputs"),
                );
                order(place, Order { job, scan: None, until: Some(until) });
            }
            Effect::Tell(command) => {
                assert!(node.commands.send(command), "the node takes no commands")
            }
            Effect::Answer(answer) => counter.answer(answer),
            Effect::Event(Event::Released(_)) => *cycles += 1,
            Effect::Event(event) => journal.note(now, Note::Plant(event)),
        });
        net.flush();
    }
}
