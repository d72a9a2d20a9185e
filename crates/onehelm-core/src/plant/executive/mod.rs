//! What runs a node's application: its state, and what it does with word from its node and its peer.

mod cycle;

use super::feed::Feed;
use super::image::{Assembly, Image, Tally};
use super::io::Turn;
use super::scanner::Scanner;
use super::{
    Buffer, Config, Contact, Effect, Event, Fragment, ImageId, Input, MAX_DEVICES, Message,
    Progress, Replication, Saved,
};
use crate::pair::{Role, Seat, Side, Stale};
use crate::{Actor, BootId, Instant, Labels, Relabel, Route};
use core::hash::Hash;
use cycle::{Cycle, Phase};

/// Paces a node's application, replicates its state, and lets its outputs leave.
///
/// One step has at most 64 effects for each network, and a few for each device.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Executive<B> {
    side: Side,
    boot: BootId,
    seat: Seat,
    cycle: Cycle,
    scanner: Scanner<B>,
    held: Image<B>,
    assembly: Assembly<B>,
    /// While it is primary.
    feed: Option<Feed>,
    /// While it is backup, if it refuses the state.
    refusal: Option<Replication>,
}

/// How an executive stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outlook {
    /// Whether the application is attached and does not hang.
    pub works: bool,
    /// How the backup stands.
    pub replication: Replication,
    /// How many saves lie behind the state that is held.
    pub serial: u64,
    /// Its version and length, if anything has been saved.
    pub state: Option<(u32, usize)>,
    /// How each device answers, for a primary.
    pub contacts: [Option<Contact>; MAX_DEVICES],
}

impl<B: Buffer> Executive<B> {
    /// That of a node that has just started. `room` makes a buffer of the given size.
    pub fn new(config: &Config, side: Side, boot: BootId, room: impl Fn(usize) -> B) -> Self {
        Self {
            side,
            boot,
            seat: Seat::default(),
            cycle: Cycle::default(),
            scanner: Scanner::new(room(config.input_bytes()), room(config.output_bytes())),
            held: Image::new(room(config.max_state)),
            assembly: Assembly::new(room(config.max_state)),
            feed: None,
            refusal: None,
        }
    }

    /// How it stands.
    pub fn outlook(&self) -> Outlook {
        Outlook {
            works: self.cycle.works(),
            replication: self.replication(),
            serial: self.held.id.serial,
            state: self.held.saved().map(|saved| (saved.version, saved.bytes.len())),
            contacts: self.scanner.contacts(),
        }
    }

    /// The latest whole state that it holds.
    pub fn state(&self) -> Option<Saved<'_>> {
        self.held.saved()
    }

    fn replication(&self) -> Replication {
        match self.feed {
            Some(feed) => feed.replication(self.held.version),
            None if self.seat.role != Role::Backup => Replication::Alone,
            None if self.seat.is_current => Replication::InStep,
            None => self.refusal.unwrap_or(Replication::Behind),
        }
    }

    fn on_seat(&mut self, turn: &mut Turn, seat: Seat) {
        let before = core::mem::replace(&mut self.seat, seat);
        if (seat.role, seat.term) != (before.role, before.term) {
            (self.feed, self.refusal) = (None, None);
            self.scanner.forget();
            if seat.role == Role::Primary {
                self.lead(turn);
            }
            self.change_seat(turn);
        }
        if let Some(feed) = &mut self.feed {
            feed.set_backup(turn, &self.held, seat.backup);
        }
    }

    fn lead(&mut self, turn: &mut Turn) {
        let (term, is_stale) = (self.seat.term, !self.seat.is_current);
        self.held.id = ImageId { term, ..self.held.id };
        if is_stale && turn.config.stale == Stale::Reset {
            self.held.reset(term);
        }
        self.feed = Some(Feed::new(term, self.side.other().participant()));
        self.cycle.is_stale |= is_stale;
        turn.report(Event::Resumed {
            serial: self.held.version.map(|_| self.held.id.serial),
            is_stale,
        });
    }

    fn on_fragment(&mut self, turn: &mut Turn, from: Route, fragment: Fragment, bytes: &[u8]) {
        let follows = self.seat.role == Role::Backup && self.seat.term == fragment.id.term;
        let Some(reads) = self.cycle.versions.filter(|_| follows) else { return };
        let (id, was_whole) = (fragment.id, self.held.id == fragment.id);
        let refused = fragment.version.filter(|_| !reads.read(fragment.version));
        self.refusal = refused.map(|version| Replication::Refused { version, reads });
        let tally = match refused {
            Some(_) => Some(Tally::default()),
            None => self.assembly.add(turn.config, &mut self.held, fragment, bytes),
        };
        let is_news = self.held.id == id && !was_whole;
        if let Some(Tally { count, beyond }) = tally.filter(|_| fragment.wants_reply || is_news) {
            let progress =
                Progress { id, boot: self.boot, count, beyond, reads: refused.map(|_| reads) };
            // The way back may be broken on the one network on which fragments still arrive.
            for route in turn.config.routes_to(from.peer) {
                turn.emit(Effect::Send(route, Message::Progress(progress)));
            }
        }
        self.cycle.is_stale &= !is_news;
    }

    /// Its deadline, if it may drive outputs now.
    fn authority(&self, now: Instant) -> Option<Instant> {
        self.seat.until.filter(|&until| now < until && self.cycle.phase != Phase::Absent)
    }
}

/// Serials and scan numbers are left alone, so a search must bound them.
impl<B> Relabel for Executive<B> {
    fn relabel(&mut self, labels: &mut impl Labels) {
        let Self { side: _, boot: _, seat, cycle, scanner, held, assembly, feed, refusal: _ } =
            self;
        seat.term.relabel(labels);
        seat.until.relabel(labels);
        cycle.relabel(labels);
        scanner.relabel(labels);
        held.id.relabel(labels);
        assembly.image.id.relabel(labels);
        feed.relabel(labels);
    }
}

impl<B: Buffer + Clone + Eq + Hash> Actor for Executive<B> {
    type Config = Config;
    type Input<'a> = Input<'a>;
    type Effects<'a> = dyn FnMut(Effect) + 'a;

    fn handle_into(
        &mut self,
        config: &Config,
        now: Instant,
        input: Input,
        effects: &mut Self::Effects<'_>,
    ) {
        let (turn, replication) = (&mut Turn { config, now, effects }, self.replication());
        match (input, &mut self.feed) {
            (Input::Timer, feed) => {
                feed.iter_mut().for_each(|feed| feed.on_timer(turn, &self.held));
                self.scanner.on_timer(turn);
                self.cycle.on_timer(turn);
            }
            (Input::Seat(seat), _) => self.on_seat(turn, seat),
            (Input::Call(call), _) => self.on_call(turn, call),
            (Input::Detached, _) => self.cycle.lose_application(turn),
            (Input::Yield(purpose), _) => self.cycle.begin_yield(purpose),
            (Input::SwitchoverRefused, _) => self.cycle.end_switchover(),
            (Input::Message(from, Message::Fragment(fragment, bytes)), None) => {
                self.on_fragment(turn, from, fragment, bytes);
            }
            (Input::Message(_, Message::Progress(progress)), Some(feed)) => {
                feed.on_progress(turn, &self.held, progress);
            }
            (Input::Message(from, Message::Reading(reading, bytes)), Some(_)) => {
                self.scanner.on_reading(turn, from, reading, bytes);
            }
            (Input::Read(place, scan, bytes), Some(_)) => {
                self.scanner.on_inputs(turn, place, scan, bytes)
            }
            (Input::Excused, Some(feed)) => feed.on_excused(turn),
            (Input::Message(..) | Input::Read(..) | Input::Excused, _) => {}
        }
        self.advance(turn);
        if self.replication() != replication
            && matches!(self.seat.role, Role::Primary | Role::Backup)
        {
            turn.report(Event::Replication(self.replication()));
        }
    }

    fn deadline(&self) -> Option<Instant> {
        let deadlines = [
            self.cycle.deadline(),
            self.scanner.deadline(),
            self.feed.and_then(|feed| feed.deadline()),
        ];
        deadlines.into_iter().flatten().min()
    }
}
