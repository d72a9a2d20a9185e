//! Reads all devices at the start of a cycle, and writes them at its end.

use super::io::Turn;
use super::{Buffer, Config, Effect, Event, Inputs, MAX_DEVICES, Message, Reading, Scan, Write};
use crate::relabel::relabel_fields;
use crate::{Instant, Labels, Relabel, Route, Stamp, Term};
use core::fmt;

/// How a device answers the primary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Contact {
    /// It does.
    Good,
    /// It gives no inputs.
    Failing,
    /// Neither it nor its gate answers in time.
    Silent,
    /// Its gate has seen this higher term.
    Fenced(Term),
}

impl fmt::Display for Contact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Good => f.write_str("it answers"),
            Self::Failing => f.write_str("it gives no inputs"),
            Self::Silent => f.write_str("no answer comes in time"),
            Self::Fenced(term) => {
                write!(f, "its gate has seen term {term}, and passes nothing of a lower one")
            }
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Port {
    contact: Option<Contact>,
    /// That of its gate's latest reading.
    stamp: Option<Stamp>,
    /// The cycle waits for its reading until this.
    awaited: Option<Instant>,
}

relabel_fields!(Port: stamp, awaited; contact);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Scanner<B> {
    scan: Scan,
    ports: [Port; MAX_DEVICES],
    answered: u8,
    inputs: B,
    outputs: B,
}

impl<B> Relabel for Scanner<B> {
    fn relabel(&mut self, labels: &mut impl Labels) {
        self.scan.relabel(labels);
        self.ports.relabel(labels);
    }
}

impl<B: Buffer> Scanner<B> {
    pub(super) fn new(inputs: B, outputs: B) -> Self {
        Self { scan: Scan::default(), ports: Default::default(), answered: 0, inputs, outputs }
    }

    pub(super) fn contacts(&self) -> [Option<Contact>; MAX_DEVICES] {
        self.ports.map(|port| port.contact)
    }

    pub(super) fn inputs(&self) -> Inputs<'_> {
        Inputs { bytes: self.inputs.as_ref(), answered: self.answered }
    }

    /// None once the inputs are all in or given up.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.ports.iter().filter_map(|port| port.awaited).min()
    }

    /// Only a primary knows how its devices are.
    pub(super) fn forget(&mut self) {
        (self.ports, self.answered) = Default::default();
    }

    pub(super) fn begin(&mut self, turn: &mut Turn, term: Term) {
        let config = turn.config;
        self.answered = 0;
        for (place, (device, port)) in config.devices.iter().zip(&mut self.ports).enumerate() {
            if place == 0 {
                self.scan = Scan { term, number: self.scan.number + 1 };
            }
            // A dead device must not slow every cycle down. Once it answers, however late, it is waited for again.
            let is_doubtful = port.contact.is_some_and(|contact| contact != Contact::Good);
            port.awaited =
                Some(turn.now + if is_doubtful { config.cycle / 2 } else { device.timeout });
            if device.gate.is_empty() {
                turn.emit(Effect::Read(place, self.scan));
            }
            device
                .gate
                .iter()
                .for_each(|&route| turn.emit(Effect::Send(route, Message::Read(self.scan))));
        }
    }

    pub(super) fn on_timer(&mut self, turn: &mut Turn) {
        for place in 0..MAX_DEVICES {
            let port = &mut self.ports[place];
            if port.awaited.take_if(|by| *by <= turn.now).is_some()
                && matches!(port.contact, None | Some(Contact::Good))
            {
                self.note(turn, place, Contact::Silent);
            }
        }
    }

    pub(super) fn on_reading(
        &mut self,
        turn: &mut Turn,
        from: Route,
        reading: Reading,
        bytes: Option<&[u8]>,
    ) {
        let Reading { scan, stamp, fence } = reading;
        let mut devices = turn.config.devices.iter();
        let Some(place) = devices.position(|device| device.gate.contains(&from)) else { return };
        let port = &mut self.ports[place];
        if scan.term < fence && scan == self.scan {
            port.awaited = None;
            return self.note(turn, place, Contact::Fenced(fence));
        }
        if stamp.is_news_after(port.stamp) {
            port.stamp = Some(stamp);
        }
        self.on_inputs(turn, place, scan, bytes);
    }

    pub(super) fn on_inputs(
        &mut self,
        turn: &mut Turn,
        place: usize,
        scan: Scan,
        bytes: Option<&[u8]>,
    ) {
        let Some(device) = turn.config.devices.get(place).filter(|_| scan.term == self.scan.term)
        else {
            return;
        };
        let bytes = bytes.filter(|bytes| bytes.len() == device.inputs.len());
        let is_awaited = scan == self.scan && self.ports[place].awaited.take().is_some();
        if let Some(bytes) = bytes.filter(|_| is_awaited) {
            self.inputs.as_mut()[device.inputs.clone()].copy_from_slice(bytes);
            self.answered |= 1 << place;
        }
        self.note(turn, place, if bytes.is_some() { Contact::Good } else { Contact::Failing });
    }

    fn note(&mut self, turn: &mut Turn, place: usize, contact: Contact) {
        if self.ports[place].contact.replace(contact) != Some(contact) {
            turn.report(Event::Contact(place, contact));
        }
    }

    /// Keeps outputs until they may leave, and says whether they are whole.
    pub(super) fn keep(&mut self, config: &Config, outputs: &[u8]) -> bool {
        let is_whole = outputs.len() == config.output_bytes();
        if is_whole {
            self.outputs.as_mut().copy_from_slice(outputs);
        }
        is_whole
    }

    pub(super) fn write(&self, turn: &mut Turn, until: Instant) {
        let ports = turn.config.devices.iter().zip(&self.ports).enumerate();
        for (place, (device, port)) in ports.filter(|(_, (device, _))| !device.outputs.is_empty()) {
            let bytes = &self.outputs.as_ref()[device.outputs.clone()];
            if device.gate.is_empty() {
                turn.emit(Effect::Write(place, until, bytes));
            }
            let Some(stamp) = port.stamp else { continue };
            let write = Message::Write(Write { scan: self.scan, stamp }, bytes);
            device.gate.iter().for_each(|&route| turn.emit(Effect::Send(route, write)));
        }
    }
}
