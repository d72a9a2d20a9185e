//! The real-time loop of a unit or a voter. Its Lustre program runs right here, since a tick is bounded.

use super::UnitSnapshot;
use super::status::Counts;
use crate::clock;
use crate::control::{Commands, Desk};
use crate::journal::{Journal, Note};
use crate::net::{Buffer, Net, Received};
use crate::plant::{DeviceEnd, Order};
use crate::reactor::Reactor;
use onehelm_controller::Station;
use onehelm_core::pair::{Command, Refusal};
use onehelm_core::plant::{self, Job, Scan};
use onehelm_core::quasi::{Effect, Event, Input, Message, Role, Signal, Values};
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
    /// Any socket. All are read in each round.
    Socket,
}

/// What a driver is put together from.
pub(crate) struct Parts {
    pub net: Net,
    /// By the place of the device, for those that it reads or drives.
    pub devices: Vec<Option<DeviceEnd>>,
    pub journal: Journal,
    pub desk: Desk<UnitSnapshot>,
    pub commands: Commands,
    pub is_in_lab: bool,
}

pub(crate) struct Driver<'a> {
    system: &'a Quasi,
    settings: &'a Unit,
    station: Station,
    parts: Parts,
    /// Those who read it, or else the lab.
    readers: Vec<Route>,
    output: Option<Values>,
    counts: Counts,
    overrun_logged: Option<Instant>,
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
            parts,
            readers,
            output: None,
            counts: Counts::default(),
            overrun_logged: None,
        }
    }

    pub(crate) fn run(mut self, mut signals: &UnixStream) -> io::Result<()> {
        let Parts { net, desk, commands, journal, .. } = &mut self.parts;
        let fixed = [
            (Source::Signal, signals.as_fd()),
            (Source::Desk, desk.as_fd()),
            (Source::Commands, commands.incoming.as_fd()),
        ];
        let (inlets, mut reactor) = (
            net.inlets(drop).count(),
            Reactor::new(fixed.into_iter().chain(net.inlets(|_| Source::Socket)))?,
        );
        journal.note(clock::now(), Note::Started);
        journal.note(clock::now(), Note::Unit(Event::Role(Role::Waiting)));
        loop {
            let ready = reactor.wait(self.parts.net.deadline(self.station.unit.deadline()))?;
            (0..inlets).for_each(|inlet| self.drain(inlet));
            (0..self.parts.devices.len()).for_each(|device| self.collect(device));
            self.step(Input::Timer);
            for source in ready {
                match source {
                    Source::Signal if signals.read(&mut [0]).is_ok() => return self.stop(),
                    Source::Desk => self.answer(),
                    Source::Commands => self.obey(),
                    Source::Signal | Source::Socket => {}
                }
            }
            self.parts.net.survey(clock::now(), &mut self.parts.journal);
        }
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

    /// A read that has failed is like a datagram that is lost.
    fn collect(&mut self, device: usize) {
        while let Some((scan, bytes)) =
            self.parts.devices[device].as_mut().and_then(|end| end.reports.take())
        {
            if let (None, Some(bytes), Some(place)) =
                (scan, bytes, self.place_of(Origin::Device(device)))
            {
                let values = self.system.devices[device]
                    .inputs
                    .iter()
                    .map(|point| Signal::from(point.read(&bytes)))
                    .collect();
                self.step(Input::Heard(place, Some(values)));
            }
        }
    }

    fn answer(&mut self) {
        while self.parts.desk.is_asked(&mut self.parts.net) {
            let (unit, output) = (self.station.unit.clone(), self.output.clone());
            self.parts.desk.answer(UnitSnapshot {
                at: clock::now(),
                unit,
                output,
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
                    self.publish(values, now);
                    self.ask_devices();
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

    fn publish(&mut self, values: Option<Values>, now: Instant) {
        let message = Message::Latest(self.station.unit.role(), values.clone());
        self.readers
            .iter()
            .for_each(|&reader| self.parts.net.send(reader, |datagram| message.put(datagram)));
        if let Some((device, places)) = &self.settings.drives {
            let write =
                |values: &Values| {
                    let device = &self.system.devices[*device];
                    let mut bytes: plant::Values =
                        std::iter::repeat_n(0, device.output_bytes()).collect();
                    device.outputs.iter().zip(places).for_each(|(point, &place)| {
                        point.write(values[place].number(), &mut bytes)
                    });
                    Job::Write(Scan::default(), bytes)
                };
            // Values that are a period old by the time that they could leave have been replaced.
            let until = values.as_ref().map(|_| now + self.settings.config.longest());
            self.order(
                *device,
                Order {
                    job: values.as_ref().map_or(Job::MakeSafe, write),
                    scan: Some(Scan::default()),
                    until,
                },
            );
        }
        (self.output, self.counts.ticks) = (values, self.counts.ticks + 1);
    }

    fn ask_devices(&mut self) {
        for origin in &self.settings.from {
            if let Origin::Device(device) = *origin {
                self.order(device, Order { job: Job::Read, scan: None, until: None });
            }
        }
    }

    fn order(&mut self, device: usize, order: Order) {
        if let Some(end) = &mut self.parts.devices[device] {
            end.orders.send(order);
        }
    }

    /// Its readers learn at once that it has no values, and its device gets the safe ones.
    fn stop(mut self) -> io::Result<()> {
        let last = Some(Scan { number: 1, ..Scan::default() });
        self.publish(None, clock::now());
        if let Some(&(device, _)) = self.settings.drives.as_ref()
            && let Some(end) = &mut self.parts.devices[device]
        {
            end.orders.send(Order { job: Job::MakeSafe, scan: last, until: None });
            let patience = std::time::Duration::from(self.system.devices[device].timeout)
                + std::time::Duration::from_secs(1);
            while end.reports.wait_at_most(Some(patience)).is_some_and(|(scan, _)| scan != last) {}
        }
        self.parts.journal.note(clock::now(), Note::Stopped);
        Ok(())
    }
}
