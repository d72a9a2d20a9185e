//! Who had authority when.

use crate::Record;
use std::time::Duration;

/// One stretch of one node's authority, on the host's monotonic clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tenure {
    /// The node.
    pub name: String,
    /// Its term.
    pub term: u64,
    /// When it began.
    pub from_ns: u64,
    /// When it ended, if the log says so yet. A stalled node says so only once it runs again.
    pub until_ns: Option<u64>,
}

/// Every tenure in a log, in the order in which they began.
#[derive(Clone, Debug)]
pub struct Timeline(pub Vec<Tenure>);

impl Timeline {
    /// Reads the tenures off a log.
    pub fn of(records: &[Record]) -> Self {
        let mut tenures: Vec<Tenure> = Vec::new();
        for record in records.iter().filter(|record| matches!(&*record.event, "role" | "killed")) {
            let last = tenures.iter_mut().rfind(|tenure| tenure.name == record.name);
            if let Some(open) = last.filter(|tenure| tenure.until_ns.is_none()) {
                open.until_ns = Some(record.authority_ended_ns.unwrap_or(record.mono_ns));
            }
            if record.role.as_deref() == Some("primary") {
                let (name, term) = (record.name.clone(), record.term.unwrap_or_default());
                tenures.push(Tenure { name, term, from_ns: record.mono_ns, until_ns: None });
            }
        }
        tenures.sort_by_key(|tenure| tenure.from_ns);
        Self(tenures)
    }

    /// The latest tenure, unless it has ended.
    pub fn current(&self) -> Option<&Tenure> {
        self.0.last().filter(|tenure| tenure.until_ns.is_none())
    }

    /// For how long two nodes had authority at once. Tenures that have not ended last to `now_ns`.
    pub fn overlap(&self, now_ns: u64) -> Duration {
        let mut covered_until = 0;
        let mut overlap = 0;
        for tenure in &self.0 {
            let until = tenure.until_ns.unwrap_or(now_ns);
            overlap += until.min(covered_until).saturating_sub(tenure.from_ns);
            covered_until = covered_until.max(until);
        }
        Duration::from_nanos(overlap)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn role(mono_ns: u64, name: &str, role: &str, authority_ended_ns: Option<u64>) -> Record {
        Record {
            mono_ns,
            role: Some(role.into()),
            authority_ended_ns,
            ..Record::observed(name, "role")
        }
    }

    fn overlap(records: &[Record]) -> u128 {
        Timeline::of(records).overlap(1000).as_nanos()
    }

    #[test]
    fn a_stalled_primary_overlaps_only_until_its_authority_ended() {
        let ending = |ended| {
            [
                role(10, "a", "primary", None),
                role(50, "b", "primary", None),
                role(90, "a", "waiting", ended),
            ]
        };
        assert_eq!(overlap(&ending(Some(49))), 0);
        assert_eq!(overlap(&ending(Some(57))), 7);
        assert_eq!(overlap(&ending(None)), 40);
    }

    #[test]
    fn a_tenure_lasts_until_its_process_is_killed() {
        let (first, second) = (role(10, "a", "primary", None), role(50, "b", "primary", None));
        assert_eq!(overlap(&[second.clone(), first.clone()]), 950);
        assert_eq!(
            overlap(&[first, second, Record { mono_ns: 53, ..Record::observed("a", "killed") }]),
            3
        );
    }
}
