//! A simulation that is kept in step with the host's clock, and that real processes can take part in.

use crate::events::{EventLog, Timebase};
use crate::guests::Guests;
use crate::links::Links;
use crate::switches::Switches;
use crate::{Breach, Log, Setup};
use onehelm_core::{ParticipantId, Span};
use onehelm_runtime::wall;
use onehelm_source::Diagnostic;
use onehelm_system::{AnySystem, Change, Roster};
use onehelm_world::run::{Drawing, Pace, Tally};
use onehelm_world::{bus, quasi, replicas};
use serde_json::Value;
use std::sync::Arc;

/// Datagrams read before the simulation has its turn.
pub(crate) const BATCH: usize = 256;

/// What has come of a run. That of a pair is judged by the event log instead.
#[derive(Default)]
pub struct Findings {
    /// What has been counted.
    pub tally: Tally,
    /// The first thing that has gone wrong.
    pub breach: Option<Breach>,
    /// If [`Setup::keeps_account`].
    pub drawing: Option<Drawing>,
}

pub(crate) trait Emulator: Send {
    fn guests(&self) -> &Guests;

    fn pace(&self) -> Pace;

    /// Does all that is due, and says how long until more is.
    fn serve(&mut self) -> Span;

    /// No message moves between them.
    fn apply(&mut self, changes: &[Change]);

    /// A new real process is to stand for that participant.
    fn expect(&mut self, who: ParticipantId);

    /// Those that have a role, each with it as far as can be told.
    fn roles(&self) -> Vec<(ParticipantId, String)>;

    /// Whether the system is as a scenario finds it at time zero.
    fn is_settled(&self) -> bool;

    fn finish(&mut self) -> Findings;
}

pub(crate) fn emulator<'a>(
    any: &'a AnySystem,
    guests: Guests,
    setup: &Setup,
) -> Result<Box<dyn Emulator + 'a>, Diagnostic> {
    let (roster, &Setup { controller, seed, .. }) = (any.roster(), setup);
    Ok(match any {
        AnySystem::Pair(system) => Box::new(Switches::new(system, guests, setup)?),
        AnySystem::Replicas(system) => {
            let world =
                replicas::Simulation::new(Arc::from(system.clone()), controller, seed, wall());
            Box::new(Links::new(roster, world, guests, setup)?)
        }
        AnySystem::Quasi(system) if system.processor.is_some() => {
            let cause = "a lab is for participants, and the file has none";
            return Err(Diagnostic::error(cause).fix("try tasks with `sim`"));
        }
        AnySystem::Quasi(system) => Box::new(Links::new(
            roster,
            quasi::Simulation::new(system, seed, wall()),
            guests,
            setup,
        )?),
        AnySystem::Bus(system) => {
            Box::new(Links::new(roster, bus::Simulation::new(system, seed, wall()), guests, setup)?)
        }
    })
}

/// That of simulated participants, among the records of the real ones.
pub(crate) type SharedLog<'a> = EventLog<'a, Box<dyn FnMut(Value) + Send>>;

pub(crate) fn shared_log<'a>(
    system: &'a dyn Roster,
    timebase: Timebase,
    log: &Log,
) -> SharedLog<'a> {
    let log = log.clone();
    EventLog::new(system, timebase, Box::new(move |line| log.push_json(line)))
}
