//! What replicas and voters report, in words and as JSON.

use super::render::{Described, object};
use onehelm_core::replica::Event;
use onehelm_core::{Instant, ParticipantId};
use onehelm_system::{Replicas, Roster};
use serde_json::{Value, json};

/// `count` is how often it has happened, since not each time is logged.
pub(super) fn describe_replica(system: &Replicas, event: Event, count: u64) -> Described {
    let (name, fields) = match event {
        Event::Role(role, reason) => {
            ("role", json!({"role": role.name(), "reason": reason.to_string()}))
        }
        Event::Joined(peer, missed) => {
            ("joined", json!({"peer": system.name(peer), "missed": missed}))
        }
        Event::Source(source, fate) => {
            let [stream, sender] = system.source_names(source);
            (fate.name(), json!({"stream": stream, "sender": sender, "count": count}))
        }
        Event::Stream(stream, fate) => (
            fate.name(),
            json!({"stream": system.streams[usize::from(stream)].name, "count": count}),
        ),
        Event::ClockBehind(peer, by) => {
            ("clock", json!({"peer": system.name(peer), "ahead_ms": by.millis()}))
        }
    };
    let total = if count > 1 { format!(" ({count} times so far)") } else { String::new() };
    (name, fields, system.describe(event) + &total)
}

/// The line of the event log for a replica's or a voter's event.
pub fn replica_event_as_json(
    system: &Replicas,
    me: ParticipantId,
    at: Instant,
    event: Event,
) -> Value {
    let (event, mut fields, _) = describe_replica(system, event, 0);
    fields.as_object_mut().map(|fields| fields.remove("count"));
    object(at.nanos(), system.name(me), event, &fields)
}
