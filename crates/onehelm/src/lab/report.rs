//! What has come of a run in the lab.

use super::stage::Stage;
use crate::counts::statistics;
use crate::verify::{Violation, counted, run_json};
use onehelm_lab::{Findings, Record, Tenure, Timeline, monotonic_ns};
use onehelm_world::run::Drawing;
use serde_json::{Value, json};
use std::time::Duration;

pub(super) struct Report {
    pub is_violated: bool,
    pub json: Value,
    pub summary: Vec<String>,
    pub records: Vec<Record>,
    pub drawing: Option<Drawing>,
}

impl Report {
    /// Ends the run.
    pub(super) fn of(stage: Stage) -> Self {
        let (system, closed_ns) = (stage.system, monotonic_ns());
        let unseen = stage.lab.roles().into_iter().filter(|(who, _)| stage.lab.is_foreign(*who));
        let unseen: Vec<_> = unseen.map(|(who, _)| system.name(who)).collect();
        let (records, timeline, findings) = stage.close();
        let (violation, details, summary) = match system.as_pair() {
            Some(_) => of_a_pair(timeline, closed_ns, &unseen),
            None => of_counts(&findings),
        };
        let json = run_json(violation.is_some(), json!({"violation": violation}), details);
        Self { is_violated: violation.is_some(), json, summary, records, drawing: findings.drawing }
    }
}

type Judgement = (Option<Violation>, Value, Vec<String>);

fn of_counts(Findings { tally, breach, .. }: &Findings) -> Judgement {
    let verdict = breach.as_ref().map_or("Nothing was seen to go wrong.".into(), |breach| {
        format!("violated: {}: {}", breach.name, breach.meaning)
    });
    let violation =
        breach.as_ref().map(|breach| Violation::of_assertion(&breach.name, breach.meaning));
    (violation, json!(tally), statistics(tally).into_iter().chain([verdict]).collect())
}

fn of_a_pair(mut timeline: Timeline, closed_ns: u64, unseen: &[&str]) -> Judgement {
    let (overlap, unaccounted) = (timeline.overlap(monotonic_ns()), timeline.unaccounted());
    // A primary hands over as the lab ends it, which is no part of the run.
    timeline.0.retain(|tenure| tenure.from_ns < closed_ns);
    let tenure = |Tenure { name, term, from_ns, until_ns, .. }: &Tenure| json!({"name": name, "term": term, "from_ns": from_ns, "until_ns": until_ns});
    let details = json!({
        "overlap_ms": unseen.is_empty().then_some(overlap.as_secs_f64() * 1e3),
        "primaries": Value::from_iter(timeline.0.iter().map(tenure)),
        "unseen": unseen,
    });
    let violation = (!overlap.is_zero())
        .then(|| Violation::of_assertion("NoDualPrimary", "both nodes have authority"));
    let doubt = (unaccounted > 0).then(|| {
        format!(
            "That leaves out {} that ended in a kill, just after another had begun.",
            counted(unaccounted as u64, "tenure")
        )
    });
    (violation, details, [overlap_in_words(overlap, unseen)].into_iter().chain(doubt).collect())
}

fn overlap_in_words(overlap: Duration, unseen: &[&str]) -> String {
    if unseen.is_empty() {
        let millis = overlap.as_nanos().div_ceil(1_000) as f64 / 1e3;
        format!("Overlap of authority, from the nodes' event logs: {millis} ms")
    } else {
        let unseen = unseen.join(" or ");
        format!(
            "The lab has no event log of {unseen}, so it cannot tell whether authority overlapped."
        )
    }
}
