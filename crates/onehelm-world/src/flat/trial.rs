//! The course of a seeded run, under a scenario or random faults.

use super::mischief::Mischief;
use super::{Observer, Tally, World};
use onehelm_core::{Instant, Span};
use onehelm_system::{Change, Scenario};

/// Where every run starts: a day in 2020.
pub const EPOCH: Instant = Instant::from_nanos(1_600_000_000_000_000_000);

/// What is done to a world, but for the seed.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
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

impl Trial<'_> {
    /// The scenario's time zero, in a world that takes that long to start.
    pub fn zero(&self, settling: Span) -> Instant {
        EPOCH + if self.scenario.cold { Span::ZERO } else { settling }
    }

    /// Makes the run of that seed, in a world that stands at [`EPOCH`]. It goes on after a breach, to show the recovery.
    pub fn run<'a, W: World>(
        &self,
        world: &'a mut W,
        seed: u64,
        observer: Observer<'a, W>,
    ) -> (Tally, Option<Failure<W::Breach>>) {
        let (scenario, menu) = (self.scenario, world.menu());
        let (zero, stride) = (self.zero(menu.settling), menu.settling * 4);
        for &who in menu.processes.iter().filter(|_| !scenario.cold) {
            world.run_until(EPOCH, observer);
            world.apply(Change::Start(who), observer);
        }
        let random = scenario.open_ended.then(|| {
            world.open_end(zero + scenario.length());
            Mischief::new(menu, seed, scenario.length())
        });
        let cues = scenario.cues.iter().copied().chain(random.into_iter().flatten());
        let cues =
            cues.take_while(|(at, _)| *at <= self.duration).map(|(at, change)| (at, Some(change)));
        let mut now = EPOCH;
        'cues: for (at, change) in cues.chain([(self.duration, None)]) {
            while now < zero + at {
                if (self.is_called_off)() {
                    break 'cues;
                }
                now = (zero + at).min(now + stride);
                world.run_until(now, observer);
            }
            world.run_until(now, observer);
            change.into_iter().for_each(|change| world.apply(change, observer));
        }
        conclude(world.findings(), seed, [zero, now])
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
