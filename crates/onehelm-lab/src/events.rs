//! The event log of simulated participants.

use onehelm_core::pair::{Event, Role};
use onehelm_core::{Instant, ParticipantId, Span, Term};
use onehelm_runtime::{event_as_json, gate_event_as_json, plant_event_as_json};
use onehelm_system::{Change, Roster, System};
use onehelm_world::{Happening, Observer};
use serde_json::{Value, json};

/// Turns what happens into the lines that real processes would write, and one for each change.
pub struct EventLog<W> {
    system: System,
    /// What the log's clock shows at the start of the simulation.
    offset: Span,
    write: W,
    /// The term that each node leads, and until when it has authority.
    leading: [Option<(Term, Instant)>; 2],
}

impl<W: FnMut(Value)> EventLog<W> {
    /// A log whose clock is `offset` ahead of the simulation's.
    pub fn new(system: &System, offset: Span, write: W) -> Self {
        Self { system: system.clone(), offset, write, leading: [None; 2] }
    }

    /// Says of a primary that is still stalled that its authority has ended.
    pub fn finish(&mut self, at: Instant) {
        for who in [0, 1].map(ParticipantId) {
            if self.leading[who.index()].is_some_and(|(_, until)| until <= at) {
                self.end_tenure(at, who, "it is stalled");
            }
        }
    }

    /// A real process cannot say that it has crashed, and readers of the log need to know.
    pub(crate) fn end_tenure(&mut self, at: Instant, who: ParticipantId, reason: &str) {
        if let Some((term, until)) = self.leading.get_mut(who.index()).and_then(Option::take) {
            let [mono_ns, ended] =
                [at, until.min(at)].map(|instant| (instant + self.offset).nanos());
            (self.write)(json!({
                "mono_ns": mono_ns, "name": self.system.name(who), "event": "role",
                "role": Role::Failed.name(), "term": term.0, "reason": reason, "authority_ended_ns": ended,
            }));
        }
    }
}

impl<W: FnMut(Value)> Observer for EventLog<W> {
    fn observe(&mut self, at: Instant, happening: Happening) {
        match happening {
            Happening::Change(change) => {
                let (mono_ns, text) = ((at + self.offset).nanos(), change.to_text(&self.system));
                (self.write)(
                    json!({"mono_ns": mono_ns, "name": "", "event": "change", "change": text}),
                );
                if let Change::Crash(who) | Change::Start(who) = change {
                    self.end_tenure(at, who, "it has crashed");
                }
            }
            Happening::Event(who, mut event) => {
                if let Event::Role { role, term, authority_ended, .. } = &mut event {
                    self.leading[who.index()] = (*role == Role::Primary).then_some((*term, at));
                    *authority_ended = authority_ended.map(|ended| ended + self.offset);
                }
                event_as_json(&self.system, who, at + self.offset, event)
                    .into_iter()
                    .for_each(&mut self.write);
            }
            Happening::Plant(who, event) => {
                plant_event_as_json(&self.system, who, at + self.offset, event)
                    .into_iter()
                    .for_each(&mut self.write);
            }
            Happening::Gate(who, notice) => {
                (self.write)(gate_event_as_json(&self.system, who, at + self.offset, notice))
            }
            Happening::Authority(who, until) => {
                self.leading[who.index()].iter_mut().for_each(|tenure| tenure.1 = until);
            }
            _ => {}
        }
    }
}
