//! What executives and gates report, in words and as JSON.

use super::render::{Described, object};
use onehelm_core::plant::{Contact, Event, Notice, Verdict};
use onehelm_core::{Instant, ParticipantId};
use onehelm_system::{Roster, System};
use serde_json::{Value, json};

pub(super) fn describe_plant(system: &System, event: Event) -> Option<Described> {
    let application = system.application.as_ref()?;
    let (name, fields) = match event {
        Event::Application(works) => ("application", json!({"works": works})),
        Event::Resumed { serial, is_stale } => {
            ("resumed", json!({"serial": serial, "stale": is_stale}))
        }
        Event::Replication(replication) => (
            "replication",
            json!({"replication": replication.name(), "why": replication.to_string()}),
        ),
        Event::Contact(place, contact) => {
            let problem = (contact != Contact::Good).then(|| contact.to_string());
            ("inputs", json!({"device": application.devices.get(place)?.name, "problem": problem}))
        }
        Event::Released(_) => return None,
    };
    Some((name, fields, application.describe(event)?))
}

pub(super) fn describe_gate(notice: Notice) -> Described {
    let (name, fields) = match notice {
        Notice::Fence(term) => ("fence", json!({"term": term.0})),
        Notice::Dropped(Verdict::Deposed) => ("dropped", json!({"why": "deposed"})),
        Notice::Dropped(Verdict::Late) => ("dropped", json!({"why": "late"})),
        Notice::Dropped(Verdict::Misshapen) => ("dropped", json!({"why": "misshapen"})),
        Notice::Safe(is_safe) => ("safe", json!({"safe": is_safe})),
        Notice::Stopped => ("stopped", json!({})),
    };
    (name, fields, notice.to_string())
}

/// The line of the event log for an executive's event, if it has one.
pub fn plant_event_as_json(
    system: &System,
    me: ParticipantId,
    at: Instant,
    event: Event,
) -> Option<Value> {
    let (event, fields, _) = describe_plant(system, event)?;
    Some(object(at.nanos(), system.name(me), event, &fields))
}

/// The line of the event log for a gate's notice.
pub fn gate_event_as_json(
    system: &System,
    me: ParticipantId,
    at: Instant,
    notice: Notice,
) -> Value {
    let (event, fields, _) = describe_gate(notice);
    object(at.nanos(), system.name(me), event, &fields)
}
