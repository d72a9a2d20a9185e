//! An endless series of faults within `[faults]`, each mended after a while.

use super::settling;
use onehelm_core::pair::{Command, Rejoin};
use onehelm_core::{ParticipantId, Span};
use onehelm_system::{Change, Fault, FaultKind, Harm, Replicas, Roster, Traffic};
use std::collections::BTreeMap;

/// More would strike every participant at once anyway.
const MOST_AT_ONCE: u32 = 16;

/// Each fault that may be in force has a lane, in which the next strikes only once the system has settled.
pub(super) struct Mischief<'a> {
    system: &'a Replicas,
    rng: fastrand::Rng,
    /// By time and order of planning. None is a lane's next fault.
    agenda: BTreeMap<(Span, u64), Option<Change>>,
    planned: u64,
    last_fault: Option<Span>,
}

impl<'a> Mischief<'a> {
    pub(super) fn new(system: &'a Replicas, seed: u64, from: Span) -> Self {
        let rng = fastrand::Rng::with_seed(!seed);
        let mut mischief =
            Self { system, rng, agenda: BTreeMap::new(), planned: 0, last_fault: None };
        for _ in 0..system.faults.max.min(MOST_AT_ONCE) {
            let at = from + mischief.a_while();
            mischief.plan(at, None);
        }
        mischief
    }

    fn plan(&mut self, at: Span, change: Option<Change>) {
        self.planned += 1;
        self.agenda.insert((at, self.planned), change);
    }

    /// Drawn so that a run is the same where `usize` is narrower.
    fn pick<T: Copy>(&mut self, choices: &[T]) -> Option<T> {
        choices.get(self.rng.u32(..choices.len().max(1) as u32) as usize).copied()
    }

    /// As often within a wait as within a few beats or a few periods.
    fn a_while(&mut self) -> Span {
        let (config, period) = (&self.system.config, self.system.longest_period());
        let longest = self.pick(&[config.wait, config.beat * 10, period * 4]).unwrap_or_default();
        Span::from_nanos(self.rng.u64(..=longest.nanos()))
    }

    /// One way, from one participant to another.
    fn weather(&mut self, harm: Harm) -> Option<[Change; 2]> {
        let system = self.system;
        let to_peers =
            system.replica_ids().flat_map(|from| system.replica_ids().map(move |to| [from, to]));
        let streams = (0..)
            .zip(&system.sources)
            .flat_map(|(source, &from)| system.receivers_of(source).map(move |to| [from, to]));
        let ways: Vec<_> = streams.chain(to_peers).filter(|[from, to]| from != to).collect();
        let [from, to] = self.pick(&ways)?.map(Some);
        let fault = Fault::Weather(
            harm,
            self.pick(&[10, 50, 100])?,
            Traffic { from, to, ..Traffic::default() },
        );
        Some([Change::Break(fault), Change::Mend(fault)])
    }

    /// A fault, and what mends it.
    fn draw(&mut self) -> Option<[Change; 2]> {
        let who: ParticipantId = self.pick(&self.system.replica_ids().collect::<Vec<_>>())?;
        match self.pick(&self.system.faults.kinds)? {
            FaultKind::Loss => self.weather(Harm::Lose),
            FaultKind::Duplication => self.weather(Harm::Duplicate),
            FaultKind::Crash => Some([Change::Crash(who), Change::Start(who)]),
            FaultKind::Pause => Some([Change::Pause(who), Change::Resume(who)]),
            FaultKind::Lie => Some([Change::Lie(who), Change::Resume(who)]),
            _ => Some([Change::Start(who), Change::Resume(who)]),
        }
    }
}

impl Iterator for Mischief<'_> {
    type Item = (Span, Change);

    fn next(&mut self) -> Option<Self::Item> {
        let system = self.system;
        loop {
            let ((at, _), planned) = self.agenda.pop_first()?;
            let earliest = self.last_fault.map_or(at, |last| last + system.faults.min_interval);
            match planned {
                Some(change) => return Some((at, change)),
                None if at < earliest => self.plan(earliest, None),
                None => {
                    let ([fault, mend], mended) = (self.draw()?, at + self.a_while());
                    self.plan(mended, Some(mend));
                    let needs_leave = system.config.rejoin == Rejoin::Acknowledge;
                    for who in system.all_ids().filter(|&who| needs_leave && system.is_replica(who))
                    {
                        self.plan(
                            mended + settling(system) / 2,
                            Some(Change::Ask(who, Command::Acknowledge)),
                        );
                    }
                    let next = mended + settling(system) + self.a_while();
                    self.plan(next, None);
                    self.last_fault = Some(at);
                    return Some((at, fault));
                }
            }
        }
    }
}
