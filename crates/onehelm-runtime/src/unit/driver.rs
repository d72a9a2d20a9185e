//! The real-time loop of a unit or a voter. Its Lustre program runs right here, since a tick is bounded.

use super::UnitSnapshot;
use super::status::Counts;
use crate::clock;
use crate::control::{Commands, Desk};
use crate::field::Links;
use crate::journal::{Journal, Note};
use crate::net::{Buffer, Net, Received};
use crate::reactor::Reactor;
use onehelm_controller::{Station, UnitIo};
use onehelm_core::pair::{Command, Refusal};
use onehelm_core::quasi::{Effect, Event, Input, Message, Role, Values};
use onehelm_core::wire::Wire;
use onehelm_core::{Actor, Instant, NetworkId, ParticipantId, Route, Span};
use onehelm_system::quasi::{Origin, Unit};
use onehelm_system::{Quasi, Roster};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

/// The most datagrams that are read in one round, so that a flood cannot hold a tick up.
const MOST_AT_ONCE: usize = 512;
const OVERRUNS_LOGGED_EVERY: Span = Span::from_millis(1_000);

#[derive(Clone, Copy)]
enum Source {
    Signal,
    Desk,
    Commands,
    /// Any socket, to a unit or a device. All are read in each round.
    Socket,
}

/// What a driver is put together from.
pub(crate) struct Parts {
    pub net: Net,
    /// To the devices that it reads or drives. In a lab they stay unused, since that stands in for the devices.
    pub links: Links,
    pub journal: Journal,
    pub desk: Desk<UnitSnapshot>,
    pub commands: Commands,
    pub is_in_lab: bool,
}

pub(crate) struct Driver<'a> {
    system: &'a Quasi,
    settings: &'a Unit,
    station: Station,
    io: UnitIo,
    parts: Parts,
    /// Those who read it, or else the lab.
    readers: Vec<Route>,
    output: Option<Values>,
    counts: Counts,
    overrun_logged: Option<Instant>,
    is_stopping: bool,
}

impl<'a> Driver<'a> {
    pub(crate) fn new(system: &'a Quasi, me: ParticipantId, parts: Parts) -> Self {
        let readers = if parts.is_in_lab {
            vec![system.lab_id()]
        } else {
            system.readers_of(Origin::Unit(me)).map(|(reader, _)| reader).collect()
        };
        let readers =
            readers.into_iter().map(|peer| Route { peer, network: NetworkId(0) }).collect();
        let settings = system.unit(me);
        Self {
            system,
            settings,
            station: Station::new(settings, clock::now()),
            io: UnitIo::new(&system.devices, settings),
            parts,
            readers,
            output: None,
            counts: Counts::default(),
            overrun_logged: None,
            is_stopping: false,
        }
    }

    /// Says whether its device, if it drives one, has confirmed the safe values.
    pub(crate) fn run(mut self, mut signals: &UnixStream) -> io::Result<bool> {
        let Parts { net, links, desk, commands, journal, .. } = &mut self.parts;
        let fixed = [
            (Source::Signal, signals.as_fd()),
            (Source::Desk, desk.as_fd()),
            (Source::Commands, commands.incoming.as_fd()),
            (Source::Socket, links.as_fd()),
        ];
        let (inlets, mut reactor) = (
            net.inlets(drop).count(),
            Reactor::new(fixed.into_iter().chain(net.inlets(|_| Source::Socket)))?,
        );
        journal.note(clock::now(), Note::Started);
        journal.note(clock::now(), Note::Unit(Event::Role(Role::Waiting)));
        loop {
            let ready = reactor.wait(self.deadline())?;
            (0..inlets).for_each(|inlet| self.drain(inlet));
            self.serve_devices();
            if !self.is_stopping {
                self.step(Input::Timer);
            }
            for source in ready {
                match source {
                    Source::Signal if signals.read(&mut [0]).is_ok() => {
                        if !self.stop() {
                            return Ok(self.end(false));
                        }
                    }
                    Source::Desk => self.answer(),
                    Source::Commands => self.obey(),
                    Source::Signal | Source::Socket => {}
                }
            }
            self.parts.net.survey(clock::now(), &mut self.parts.journal);
            if let Some(is_safe) = self.io.client.has_stopped() {
                return Ok(self.end(is_safe));
            }
        }
    }

    fn deadline(&self) -> Instant {
        let tick = self.station.unit.deadline().filter(|_| !self.is_stopping);
        let own = tick.into_iter().chain(self.io.client.deadline()).min();
        self.parts.net.deadline(self.parts.links.deadline(own))
    }

    fn place_of(&self, origin: Origin) -> Option<u8> {
        self.settings.from.iter().position(|other| *other == origin).map(|place| place as u8)
    }

    fn drain(&mut self, inlet: usize) {
        let mut buffer = Buffer::default();
        for _ in 0..MOST_AT_ONCE {
            let heard = match self.parts.net.receive::<_, ()>(
                inlet,
                &mut buffer,
                Message::from_bytes,
                &mut self.parts.journal,
            ) {
                Received::Input(onehelm_core::Input::Message(from, Message::Latest(_, values))) => {
                    self.place_of(Origin::Unit(from.peer)).map(|place| (place, values))
                }
                Received::Input(onehelm_core::Input::Message(
                    _,
                    Message::Relayed(place, values),
                )) => self.parts.is_in_lab.then_some((place, values)),
                Received::Input(_) | Received::Handled => None,
                Received::Nothing => return,
            };
            heard.into_iter().for_each(|(place, values)| self.step(Input::Heard(place, values)));
        }
    }

    fn serve_devices(&mut self) {
        let (links, client, now) = (&mut self.parts.links, &mut self.io.client, clock::now());
        for connection in links.take_ready(true) {
            if let Some(event) = links.event(connection, &mut [0; _]) {
                client.handle(clock::now(), connection, event);
            }
        }
        client.on_timer(now, &mut |connection, action| links.carry_out(connection, action));
        self.advance_devices();
    }

    fn advance_devices(&mut self) {
        let (links, now) = (&mut self.parts.links, clock::now());
        self.io.client.advance(now, &mut |connection, action| links.carry_out(connection, action));
        while let Some((place, diagnosis)) = self.io.client.take_diagnosis() {
            self.parts.journal.note(now, Note::Device(place, diagnosis));
        }
        while let Some((source, values)) = self.io.take_values(&self.system.devices, self.settings)
        {
            self.step(Input::Heard(source, Some(values)));
        }
    }

    fn answer(&mut self) {
        while self.parts.desk.is_asked(&mut self.parts.net) {
            let (unit, output) = (self.station.unit.clone(), self.output.clone());
            self.parts.desk.answer(UnitSnapshot {
                at: clock::now(),
                unit,
                output,
                devices: self.io.diagnoses().collect(),
                health: self.parts.net.health,
                counts: self.counts,
            });
        }
    }

    fn obey(&mut self) {
        while let Some(command) = self.parts.commands.incoming.take() {
            let refusal = match command {
                Command::Acknowledge => self.station.unit.refusal(&self.settings.config),
                _ => Some(Refusal::OnlyForAPair),
            };
            if refusal.is_none() {
                self.step(Input::Acknowledge);
            }
            self.parts.commands.outgoing.send(refusal.map_or(Ok(()), Err));
        }
    }

    fn step(&mut self, input: Input) {
        let (now, mut effects) = (clock::now(), onehelm_core::quasi::Effects::default());
        self.station.handle(self.settings, now, input, &mut |effect| effects.push(effect));
        for effect in effects {
            match effect {
                Effect::Publish(values) => {
                    if !self.parts.is_in_lab {
                        self.io.write(&self.system.devices, self.settings, now, values.as_ref());
                        self.io.read(self.settings);
                    }
                    self.publish(values);
                    self.advance_devices();
                }
                Effect::Event(event) => self.note(now, event),
                Effect::Compute => {}
            }
        }
    }

    fn note(&mut self, now: Instant, event: Event) {
        if let Event::Overrun(_) = event {
            (self.counts.overruns, self.counts.last_overrun) =
                (self.counts.overruns + 1, Some(now));
            if self.overrun_logged.is_some_and(|at| now < at + OVERRUNS_LOGGED_EVERY) {
                return;
            }
            self.overrun_logged = Some(now);
        }
        self.parts.journal.note(now, Note::Unit(event));
    }

    fn publish(&mut self, values: Option<Values>) {
        let message = Message::Latest(self.station.unit.role(), values.clone());
        self.readers
            .iter()
            .for_each(|&reader| self.parts.net.send(reader, |datagram| message.put(datagram)));
        (self.output, self.counts.ticks) = (values, self.counts.ticks + 1);
    }

    /// Its readers learn at once that it has no values, and its device gets the safe ones. Says
    /// whether to wait for that, which a second signal ends.
    fn stop(&mut self) -> bool {
        if std::mem::replace(&mut self.is_stopping, true) {
            return false;
        }
        self.publish(None);
        let driven = self.settings.drives.as_ref().filter(|_| !self.parts.is_in_lab);
        self.io.stop(self.settings, clock::now(), driven.map(|(place, _)| *place));
        self.advance_devices();
        true
    }

    fn end(&mut self, is_safe: bool) -> bool {
        self.parts.journal.note(clock::now(), Note::Stopped);
        is_safe
    }
}
