//! The course of a seeded run, under a scenario or random faults.

use super::Tally;
use super::mischief::{Menu, Mischief};
use onehelm_core::{Instant, Span};
use onehelm_system::{Change, Roster, Scenario};

/// Where every run starts: a day in 2020.
pub const EPOCH: Instant = Instant::from_nanos(1_600_000_000_000_000_000);

/// What is run, but for the seed.
#[derive(Clone, Copy)]
pub struct Trial<'a, S> {
    /// The system.
    pub subject: S,
    /// What happens to it.
    pub scenario: &'a Scenario,
    /// For how long, from the scenario's time zero.
    pub duration: Span,
    /// Asked now and then. True cuts the run short.
    pub is_called_off: &'a (dyn Fn() -> bool + Sync),
}

/// How a run failed first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure<B> {
    /// Its seed.
    pub seed: u64,
    /// What went wrong.
    pub breach: B,
    /// When, from time zero.
    pub at: Span,
}

/// Long enough for a scenario and the `calm` after it, or for many random faults.
pub fn usual_duration(scenario: &Scenario, calm: Span) -> Span {
    scenario.length() + calm * if scenario.open_ended { 100 } else { 1 }
}

impl<S> Trial<'_, S> {
    pub(crate) fn zero_after(&self, settling: Span) -> Instant {
        EPOCH + if self.scenario.cold { Span::ZERO } else { settling }
    }

    /// Has `advance` run until each instant, and then make the change if there is one. Gives the last instant.
    pub(crate) fn perform(
        &self,
        system: &dyn Roster,
        menu: Menu,
        seed: u64,
        mut advance: impl FnMut(Instant, Option<Change>),
    ) -> Instant {
        let (scenario, zero, stride) =
            (self.scenario, self.zero_after(menu.settling), menu.settling * 4);
        let running = system.all_ids().filter(|&who| system.has_process(who) && !scenario.cold);
        running.for_each(|who| advance(EPOCH, Some(Change::Start(who))));
        let random = scenario.open_ended.then(|| Mischief::new(menu, seed, scenario.length()));
        let cues = scenario.cues.iter().copied().chain(random.into_iter().flatten());
        let cues =
            cues.take_while(|(at, _)| *at <= self.duration).map(|(at, change)| (at, Some(change)));
        let mut now = EPOCH;
        for (at, change) in cues.chain([(self.duration, None)]) {
            while now < zero + at {
                if (self.is_called_off)() {
                    return now;
                }
                now = (zero + at).min(now + stride);
                advance(now, None);
            }
            advance(now, change);
        }
        now
    }
}

/// Adds what every run counts.
pub(crate) fn conclude<B>(
    (mut tally, breach): (Tally, Option<(Instant, B)>),
    seed: u64,
    [zero, end]: [Instant; 2],
) -> (Tally, Option<Failure<B>>) {
    tally.add("runs", 1);
    tally.add("failures", breach.is_some().into());
    tally.add("simulated_us", (end - zero).nanos() / 1_000);
    (tally, breach.map(|(at, breach)| Failure { seed, breach, at: at - zero }))
}
