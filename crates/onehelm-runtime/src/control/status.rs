//! How a participant stands, in the form that `status --json` prints.

use crate::clock;
use crate::net::{Health, Path, complaint_in_words};
use onehelm_core::link::Rejection;
use onehelm_core::pair::{Member, Node, Reason, Role, Side};
use onehelm_core::{Instant, ParticipantId};
use onehelm_system::System;
use serde::{Deserialize, Serialize};
use std::io::ErrorKind;

/// How a participant stands.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    /// Its name.
    pub name: String,
    /// `waiting`, `backup`, `primary` or `failed`; or `witness`.
    pub role: String,
    /// The term that it leads or follows, or else the highest that it knows.
    pub term: u64,
    /// Why a node is waiting or failed, and what would end that.
    pub reason: Option<String>,
    /// How much longer a primary may drive outputs, unless it hands over first.
    pub authority_ms: Option<f64>,
    /// The same deadline on the host's monotonic clock.
    pub authority_until_ns: Option<u64>,
    /// The agreed NRP.
    pub nrp: Option<String>,
    /// The node that holds a witness's lease.
    pub holder: Option<String>,
    /// Whether a takeover could happen now. A witness cannot tell.
    pub takeover: Option<Takeover>,
    /// Every path from this participant.
    pub paths: Vec<PathStatus>,
    /// The datagrams dropped since the start.
    pub rejected: Rejected,
    /// Why terms cannot be stored.
    pub disk_error: Option<String>,
}

/// Whether the backup would take over if the primary died now.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Takeover {
    /// Yes or no.
    pub possible: bool,
    /// How, or why not.
    pub why: String,
}

/// The way to another participant over one network.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathStatus {
    /// The other participant.
    pub to: String,
    /// The network.
    pub network: String,
    /// Whether authentic datagrams arrive over it.
    pub healthy: bool,
    /// How long ago the last one did.
    pub heard_ms_ago: Option<f64>,
    /// What is known to be wrong with it.
    pub problem: Option<String>,
}

/// Counts of dropped datagrams, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rejected {
    /// Not ours, or for another participant or network.
    pub foreign: u64,
    /// Cut short, or with no valid message.
    pub malformed: u64,
    /// Of another format version.
    pub version: u64,
    /// Altered, or sealed with another key.
    pub forged: u64,
    /// From a sender with other settings.
    pub mismatched: u64,
    /// Seen before, or overtaken.
    pub replayed: u64,
    /// From before a restart. A few are normal at each start, until both ends have met.
    pub stale: u64,
}

impl Rejected {
    pub(crate) fn count(&mut self, rejection: Rejection) {
        *match rejection {
            Rejection::Foreign => &mut self.foreign,
            Rejection::Malformed => &mut self.malformed,
            Rejection::Version(_) => &mut self.version,
            Rejection::Forged => &mut self.forged,
            Rejection::Mismatched(_) => &mut self.mismatched,
            Rejection::Replayed => &mut self.replayed,
            Rejection::Stale(_) => &mut self.stale,
        } += 1;
    }
}

/// A copy of the real-time thread's state, which takes no allocation to make.
pub(crate) struct Snapshot {
    pub at: Instant,
    pub member: Member,
    pub health: Health,
    pub disk_error: Option<ErrorKind>,
}

impl Snapshot {
    pub(super) fn status(&self, system: &System, me: ParticipantId) -> Status {
        let common = Status {
            name: system.name(me).into(),
            paths: self.health.paths().map(|path| self.path_status(system, path)).collect(),
            rejected: self.health.rejected,
            disk_error: self.disk_error.map(|error| error.to_string()),
            ..Status::default()
        };
        match (&self.member, Side::of(me)) {
            (Member::Node(node), side) => {
                self.node_status(system, node, side.unwrap_or(Side::First), common)
            }
            (Member::Witness(witness), _) => Status {
                role: "witness".into(),
                term: witness.term().0,
                holder: witness.holder(self.at).map(|side| system.name(side.participant()).into()),
                ..common
            },
        }
    }

    fn node_status(&self, system: &System, node: &Node, side: Side, common: Status) -> Status {
        let nrp = node.nrp().map(|nrp| system.name(nrp.participant()));
        let backup = if node.role() == Role::Primary { side.other() } else { side };
        let trouble = self.trouble_with(system, side.other().participant());
        let takeover = match node.takeover(&system.pair, self.at) {
            Ok(()) => {
                let (backup, nrp) = (system.name(backup.participant()), nrp.unwrap_or_default());
                Takeover { possible: true, why: format!("{backup} would take over through {nrp}") }
            }
            Err(obstacle) => {
                let trouble = trouble.as_ref().map(|trouble| format!("; {trouble}"));
                Takeover {
                    possible: false,
                    why: format!("{obstacle}{}", trouble.unwrap_or_default()),
                }
            }
        };
        Status {
            role: node.role().name().into(),
            term: node.term().0,
            reason: node
                .idle_reason()
                .map(|reason| self.explain(system, node.role(), side, reason)),
            authority_ms: node.authority().map(|until| (until - self.at).millis()),
            authority_until_ns: node
                .authority()
                .map(|until| (until - clock::time_suspended()).nanos()),
            nrp: nrp.map(Into::into),
            takeover: Some(takeover),
            ..common
        }
    }

    fn paths_to(&self, peer: ParticipantId) -> impl Iterator<Item = &Path> {
        self.health.paths().filter(move |path| path.route.peer == peer)
    }

    fn complaint_about(&self, system: &System, peer: ParticipantId) -> Option<String> {
        let (rejection, _) = self.paths_to(peer).find_map(|path| path.complaint)?;
        Some(complaint_in_words(system.name(peer), rejection, system.profile()))
    }

    fn trouble_with(&self, system: &System, peer: ParticipantId) -> Option<String> {
        let unheard = self.paths_to(peer).all(|path| !path.healthy);
        let silence = || unheard.then(|| format!("nothing comes from {}", system.name(peer)));
        self.complaint_about(system, peer).or_else(silence)
    }

    /// Why a node has no part, and what the operator can do about it.
    fn explain(&self, system: &System, role: Role, side: Side, reason: Reason) -> String {
        let peer = side.other().participant();
        let advice = if role == Role::Failed {
            "`onehelm acknowledge` lets it take part again".into()
        } else if let Some(complaint) = self.complaint_about(system, peer) {
            format!("{complaint}; give both the same system file and key")
        } else if let Some(silence) = self.trouble_with(system, peer) {
            format!("{silence}; if you know that it is off, use `onehelm promote`")
        } else {
            return reason.to_string();
        };
        format!("{reason}; {advice}")
    }

    fn path_status(&self, system: &System, path: &Path) -> PathStatus {
        let to = system.name(path.route.peer);
        let complaint = path
            .complaint
            .map(|(rejection, _)| complaint_in_words(to, rejection, system.profile()));
        PathStatus {
            to: to.into(),
            network: system.network_name(path.route.network).into(),
            healthy: path.healthy,
            heard_ms_ago: path.heard.map(|heard| (self.at - heard).millis()),
            problem: complaint.or(path.send_error.map(|error| format!("cannot send: {error}"))),
        }
    }
}
