//! What masters and slaves report, in words and as JSON.

use super::render::{Described, object};
use onehelm_core::bus::{Event, Version};
use onehelm_core::{Instant, ParticipantId};
use onehelm_system::{Bus, Roster};
use serde_json::{Value, json};

pub(super) fn describe_bus(bus: &Bus, me: ParticipantId, event: &Event) -> Option<Described> {
    let digest = |version: Version| format!("{:016x}", version.digest);
    let (name, fields) = match *event {
        Event::Role(role, term) => {
            ("role", json!({"role": role.name(), "term": term.0, "reason": Bus::reason(me, role)}))
        }
        Event::Adopts(cycle, version, before) => (
            "schedule",
            json!({"schedule": version.serial, "digest": digest(version), "from_cycle": cycle.0, "previous_cycle": before.map(|cycle| cycle.0)}),
        ),
        Event::Committed(decision) => (
            "update",
            json!({
                "schedule": decision.serial,
                "slave": bus.slave_name(decision.request.slave),
                "update": bus.edit_to_text(&decision.request.edit),
                "refusal": decision.refusal.map(|refusal| bus.refusal_in_words(refusal)),
            }),
        ),
        Event::Fetched(version) => {
            ("fetched", json!({"schedule": version.serial, "digest": digest(version)}))
        }
        Event::Expired(name) => ("expired", json!({"stream": name.as_str()})),
        Event::Dropped(slave, offence) => {
            ("guardian", json!({"slave": bus.slave_name(slave), "offence": offence.name()}))
        }
        _ => return None,
    };
    Some((name, fields, bus.describe(me, event)))
}

/// The line of the event log for an event of a master or a slave, if it has one.
pub fn bus_event_as_json(
    bus: &Bus,
    me: ParticipantId,
    at: Instant,
    event: &Event,
) -> Option<Value> {
    let (event, fields, _) = describe_bus(bus, me, event)?;
    Some(object(at.nanos(), bus.name(me), event, &fields))
}
