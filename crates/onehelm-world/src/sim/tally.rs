//! What runs add up to. Tallies of any runs can be merged, in any order, to the same result.

use crate::chronicle::{Happening, Observer};
use onehelm_core::pair::{Event, Role};
use onehelm_core::{Instant, ParticipantId, Span, plant};
use onehelm_system::Change;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Counts by microseconds, rounded up to three significant digits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Histogram(BTreeMap<u64, u64>);

impl Histogram {
    fn add(&mut self, time: Span) {
        let micros = time.nanos().div_ceil(1_000);
        let grain = 10u64.pow(micros.checked_ilog10().unwrap_or(0).saturating_sub(2));
        *self.0.entry(micros.next_multiple_of(grain)).or_default() += 1;
    }

    /// How many times there are.
    pub fn count(&self) -> u64 {
        self.0.values().fold(0, |sum, count| sum.saturating_add(*count))
    }

    /// The shortest time that this share of all do not exceed.
    pub fn quantile(&self, share: f64) -> Option<Span> {
        let mut rank = (self.count() as f64 * share).ceil() as u64;
        let found = self.0.iter().find(|(_, count)| {
            rank = rank.saturating_sub(**count);
            rank == 0
        });
        found.map(|(&micros, _)| Span::from_nanos(micros) * 1_000)
    }
}

/// Times count from each run's time zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// How many runs there were.
    pub runs: u64,
    /// How many of them ended in a breach.
    pub failures: u64,
    /// The faults that struck.
    pub faults: u64,
    /// The time simulated, in microseconds.
    pub simulated_us: u64,
    /// The part of it in which no running node had authority.
    pub unavailable_us: u64,
    /// From the crash or stall of a primary until its peer was primary.
    pub takeovers_us: Histogram,
    /// An application's cycles whose outputs have left.
    pub cycles: u64,
    /// How often a primary went on from stale state.
    pub stale_resumptions: u64,
}

impl Tally {
    /// Both together.
    #[must_use]
    pub fn merge(mut self, other: &Self) -> Self {
        let add = |sum: &mut u64, more: u64| *sum = sum.saturating_add(more);
        add(&mut self.runs, other.runs);
        add(&mut self.failures, other.failures);
        add(&mut self.faults, other.faults);
        add(&mut self.cycles, other.cycles);
        add(&mut self.stale_resumptions, other.stale_resumptions);
        add(&mut self.simulated_us, other.simulated_us);
        add(&mut self.unavailable_us, other.unavailable_us);
        other
            .takeovers_us
            .0
            .iter()
            .for_each(|(&time, &count)| add(self.takeovers_us.0.entry(time).or_default(), count));
        self
    }

    /// The share of the time in which a running node had authority.
    pub fn availability(&self) -> f64 {
        1.0 - self.unavailable_us as f64 / self.simulated_us.max(1) as f64
    }
}

#[derive(Clone, Copy, Default)]
struct NodeWatch {
    /// Its process is primary.
    leads: bool,
    is_paused: bool,
    until: Instant,
}

/// Tallies one run.
pub(super) struct Scorer {
    tally: Tally,
    zero: Instant,
    /// Up to when the time is accounted for.
    counted: Instant,
    unavailable: Span,
    nodes: [NodeWatch; 2],
    /// The primary that was struck and has no successor yet, and when.
    struck: Option<(ParticipantId, Instant)>,
}

impl Scorer {
    pub(super) fn new(zero: Instant) -> Self {
        Self {
            tally: Tally::default(),
            zero,
            counted: zero,
            unavailable: Span::ZERO,
            nodes: Default::default(),
            struck: None,
        }
    }

    pub(super) fn finish(mut self, end: Instant, has_failed: bool) -> Tally {
        self.count(end);
        let [simulated_us, unavailable_us] =
            [end - self.zero, self.unavailable].map(|span| span.nanos() / 1_000);
        Tally { runs: 1, failures: has_failed.into(), simulated_us, unavailable_us, ..self.tally }
    }

    fn count(&mut self, now: Instant) {
        let serving = self.nodes.iter().filter(|node| node.leads && !node.is_paused);
        self.unavailable = self.unavailable
            + (now - serving.map(|node| node.until).fold(self.counted, Instant::max));
        self.counted = self.counted.max(now);
    }

    pub(super) fn before_change(&mut self, at: Instant, change: Change, is_restart: bool) {
        self.count(at);
        let is_fault = is_restart
            || matches!(
                change,
                Change::Break(_)
                    | Change::Crash(_)
                    | Change::Pause(_)
                    | Change::Hang(_)
                    | Change::Lag(_)
            );
        self.tally.faults += u64::from(is_fault);
        match change {
            Change::Crash(who) | Change::Start(who) | Change::Pause(who) => {
                let Some(node) = self.nodes.get_mut(who.index()) else { return };
                if node.leads && !node.is_paused && at < node.until {
                    self.struck = Some((who, at));
                }
                node.is_paused = change == Change::Pause(who);
                node.leads &= node.is_paused;
            }
            Change::Resume(who) => {
                self.nodes.get_mut(who.index()).into_iter().for_each(|node| node.is_paused = false)
            }
            Change::Heal => self.nodes.iter_mut().for_each(|node| node.is_paused = false),
            Change::Break(_)
            | Change::Mend(_)
            | Change::Hang(_)
            | Change::Lag(_)
            | Change::Lie(_)
            | Change::Ask(..)
            | Change::Update(..) => {}
        }
    }
}

impl Observer for Scorer {
    fn observe(&mut self, at: Instant, happening: Happening) {
        match happening {
            Happening::Authority(who, until) => {
                self.count(at);
                let node = &mut self.nodes[who.index()];
                node.until = until;
                // It has come through the stall.
                self.struck.take_if(|(struck, _)| *struck == who && node.leads && at < until);
            }
            Happening::Event(who, Event::Role { role, .. }) => {
                self.count(at);
                self.nodes[who.index()].leads = role == Role::Primary;
                if let Some((_, since)) =
                    self.struck.take_if(|(struck, _)| role == Role::Primary && *struck != who)
                {
                    self.tally.takeovers_us.add(at - since);
                }
            }
            Happening::Plant(_, plant::Event::Released(_)) => {
                self.tally.cycles += u64::from(self.zero <= at)
            }
            Happening::Plant(_, plant::Event::Resumed { is_stale: true, .. }) => {
                self.tally.stale_resumptions += 1
            }
            _ => {}
        }
    }
}
