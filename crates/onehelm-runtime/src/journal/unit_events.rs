//! What units report, in words and as JSON.

use super::render::{Described, object};
use onehelm_core::quasi::Event;
use onehelm_core::{Instant, ParticipantId};
use onehelm_system::{Quasi, Roster};
use serde_json::{Value, json};

pub(super) fn describe_unit(system: &Quasi, me: ParticipantId, event: Event) -> Described {
    let (name, fields) = match event {
        Event::Role(role) => {
            ("role", json!({"role": role.name(), "reason": system.reason(me, role)}))
        }
        Event::Source(source, is_heard) => {
            ("source", json!({"source": system.source_name(me, source), "heard": is_heard}))
        }
        Event::Agrees(pair) => ("agreement", json!({"pair": system.pair_names(me, pair)})),
        Event::Disagrees(pair, culprit) => (
            "disagreement",
            json!({"pair": system.pair_names(me, pair), "culprit": culprit.map(|source| system.source_name(me, source))}),
        ),
        Event::Overrun(taken) => ("overrun", json!({"period_ms": taken.millis()})),
    };
    (name, fields, system.describe(me, event))
}

/// The line of the event log for a unit's event.
pub fn unit_event_as_json(system: &Quasi, me: ParticipantId, at: Instant, event: Event) -> Value {
    let (event, fields, _) = describe_unit(system, me, event);
    object(at.nanos(), system.name(me), event, &fields)
}
