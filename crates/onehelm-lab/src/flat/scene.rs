//! What a flat lab needs of a kind of system.

use onehelm_check::Trace;
use onehelm_core::{Instant, NetworkId, ParticipantId, Route, Span};
use onehelm_report::Timetable;
use onehelm_system::Change;
use onehelm_world::flat::Tally;

/// A message for a real process: its sender, its receiver and its bytes.
pub(crate) type Outgoing = (ParticipantId, Route, Vec<u8>);

/// A simulation in which any participant can be a real process, with its event log and its account.
pub trait Scene {
    /// How long its participants take to start, and how long a fault takes to be over.
    fn times(&self) -> [Span; 2];

    /// Lets time pass, and says when something next happens by itself.
    fn run_until(&mut self, now: Instant) -> Instant;

    /// Does something from outside.
    fn apply(&mut self, change: Change);

    /// From now on a new real process stands for that participant.
    fn make_remote(&mut self, who: ParticipantId);

    /// Takes in what a real process has sent.
    fn take(&mut self, ends: [ParticipantId; 2], network: NetworkId, message: &[u8]);

    /// Takes what has arrived for real processes.
    fn outgoing(&mut self) -> Vec<Outgoing>;

    /// A participant's role, as far as it can tell.
    fn role(&self, who: ParticipantId) -> &'static str;

    /// What has been counted, and the name and the meaning of the first breach.
    fn findings(&self) -> (Tally, Option<(String, &'static str)>);

    /// What has happened, if it keeps an account.
    fn trace(&self) -> Option<&Trace>;

    /// The schedules that its account has drawn.
    fn timetables(&self) -> Vec<Timetable> {
        Vec::new()
    }
}
