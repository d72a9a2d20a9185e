//! What the lab says of a line of the event log.

use onehelm_lab::Record;

/// `is_spawned` tells whether the lab has started that participant itself.
pub(super) fn comment_on(record: &Record, is_spawned: bool) -> Option<String> {
    let field = |key: &str| record.rest.get(key).and_then(|value| value.as_str());
    let reason = record.reason.as_deref();
    Some(match (&*record.event, record.role.as_deref()) {
        (_, Some("primary")) => format!("is PRIMARY in term {}: {}", record.term?, reason?),
        (_, Some(role)) => format!("is {role}: {}", reason?),
        ("attached", _) if !is_spawned => format!("is a real process at {}", reason?),
        ("turned_away", _) => format!("cannot attach: {}", reason?),
        ("refuses", _) => format!("refuses: {}", reason?),
        ("safe", _) if record.rest.get("safe")?.as_bool()? => "writes the safe values".into(),
        ("update", _) if field("slave")? == record.name => match field("refusal") {
            None => format!("has `{}` admitted", field("update")?),
            Some(why) => format!("has `{}` refused: {why}", field("update")?),
        },
        ("guardian", _) => {
            format!("drops what {} sends: {}", field("slave")?, field("offence")?.replace('_', " "))
        }
        ("disagreement", _) => format!("blames {}", field("culprit")?),
        ("update", _) => return None,
        (event, _) => {
            let from = field("sender").map(|sender| format!(" from {sender}")).unwrap_or_default();
            format!("notes `{event}` on {}{from}", field("stream")?)
        }
    })
}
