//! What one run of any kind of system offers, to `sim` and to `lab` alike.

use super::{Menu, Tally};
use onehelm_check::{Action, Trace, TraceStep, Value};
use onehelm_core::{Instant, NetworkId, ParticipantId, Route};
use onehelm_report::Timetable;
use onehelm_system::Change;
use std::fmt::Debug;

/// A longer run is drawn only this far.
const MOST_STEPS: usize = 200_000;

/// A message for a real process: its sender, its route and its bytes.
pub type Outgoing = (ParticipantId, Route, Vec<u8>);

/// Is told what happens, with its time.
pub type Observer<'a, W> = &'a mut dyn FnMut(Instant, <W as World>::Happening<'_>);

/// One run. At first nothing runs, and any participant can be a real process instead.
pub trait World: Sized {
    /// What its observer is told.
    type Happening<'a>: Copy;
    /// A property that does not hold. Its name is what it prints as.
    type Breach: Copy + Debug;
    /// What draws it.
    type Account: Account<Self>;

    /// What it means that there is that breach.
    fn meaning(breach: Self::Breach) -> &'static str;

    /// What can be done to it, and how long it takes to get over that.
    fn menu(&self) -> Menu;

    /// An account whose times count from `zero`.
    fn account(&self, zero: Instant) -> Self::Account;

    /// Tells it from when faults are random, so that it can make its own work random too.
    fn open_end(&mut self, _from: Instant) {}

    /// When something next happens by itself.
    fn next_event(&self) -> Instant;

    /// Lets time pass.
    fn run_until<'a>(&'a mut self, end: Instant, observer: Observer<'a, Self>);

    /// Does something from outside, now.
    fn apply<'a>(&'a mut self, change: Change, observer: Observer<'a, Self>);

    /// What has been counted so far, and the first breach.
    fn findings(&self) -> (Tally, Option<(Instant, Self::Breach)>);

    /// A participant's role as far as it can tell, or `down`.
    fn role_name(&self, who: ParticipantId) -> &'static str;

    /// From now on a new real process stands for that participant.
    fn make_remote(&mut self, who: ParticipantId);

    /// Takes in what a real process has sent.
    fn take<'a>(
        &'a mut self,
        ends: [ParticipantId; 2],
        network: NetworkId,
        message: &[u8],
        observer: Observer<'a, Self>,
    );

    /// Takes what has arrived for real processes.
    fn outgoing(&mut self) -> Vec<Outgoing>;
}

/// Turns what happens into a drawing.
pub trait Account<W: World> {
    /// Adds a step, unless it is routine.
    fn note(&mut self, at: Instant, happening: W::Happening<'_>);

    /// What it has so far.
    fn finish(self) -> Drawing;
}

/// A run, to be told or drawn.
#[derive(Clone, Debug, Default)]
pub struct Drawing {
    /// Its steps.
    pub trace: Trace,
    /// The schedules of a bus.
    pub timetables: Vec<Timetable>,
}

impl Drawing {
    pub(crate) fn of(initial: Vec<(String, Value)>) -> Self {
        let mut drawing = Self::default();
        (drawing.trace.initial, drawing.trace.in_nanoseconds) = (initial, true);
        drawing
    }

    /// What happens before `zero` only sets the first values.
    pub(crate) fn add(
        &mut self,
        [zero, at]: [Instant; 2],
        action: Action,
        changes: Vec<(usize, Value)>,
    ) {
        if at < zero {
            changes
                .into_iter()
                .for_each(|(variable, value)| self.trace.initial[variable].1 = value);
        } else if self.trace.steps.len() < MOST_STEPS {
            self.trace.steps.push(TraceStep::new((at - zero).nanos(), action, changes));
        }
    }
}
