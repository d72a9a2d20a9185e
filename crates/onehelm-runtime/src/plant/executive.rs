//! The real-time loop of a node's executive.

use super::liaison::ExecutiveEnd;
use super::status::ExecutiveSnapshot;
use crate::application::Counter;
use crate::clock;
use crate::control::Desk;
use crate::field::Links;
use crate::journal::{Journal, Note};
use crate::net::{BATCH, Buffer, Net, Received};
use crate::reactor::Reactor;
use onehelm_core::Actor;
use onehelm_core::plant::{Config, Effect, Event, Executive, Input, Message};
use onehelm_system::Heap;
use std::io;
use std::os::fd::AsFd;

#[derive(Clone, Copy)]
enum Source {
    Node,
    Application,
    Desk,
    Field,
    Inlet(usize),
}

pub(crate) struct ExecutiveDriver {
    pub config: Config,
    pub executive: Executive<Heap>,
    pub net: Net,
    pub journal: Journal,
    pub desk: Desk<ExecutiveSnapshot>,
    pub node: ExecutiveEnd,
    pub counter: Counter,
    /// To the devices that have no gate.
    pub links: Links,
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
            (Source::Field, self.links.as_fd()),
        ];
        let mut reactor = Reactor::new(fixed.into_iter().chain(self.net.inlets(Source::Inlet)))?;
        while !self.node.words.is_closed() {
            let deadline = self.net.deadline(self.links.deadline(self.executive.deadline()));
            for source in reactor.wait(deadline)? {
                self.attend(source);
            }
            let is_due = self.executive.deadline().is_some_and(|deadline| deadline <= clock::now());
            self.take_events(is_due);
            if is_due {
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
                        devices: self.executive.devices().collect(),
                        health,
                        cycles: self.cycles,
                    });
                }
            }
            Source::Field => self.take_events(true),
            Source::Inlet(inlet) => self.drain(inlet),
        }
    }

    fn take_events(&mut self, looks: bool) {
        for connection in self.links.take_ready(looks) {
            if let Some(event) = self.links.event(connection, &mut [0; _]) {
                self.step(Input::Field(connection, event));
            }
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
        let (Self { config, executive, net, journal, node, counter, links, cycles, .. }, now) =
            (self, clock::now());
        executive.handle_into(config, now, input, &mut |effect| match effect {
            Effect::Send(to, message) => net.send_soon(to, |datagram| message.put(datagram)),
            Effect::Field(connection, action) => links.carry_out(connection, action),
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
