//! Tells a peer's new datagrams from recorded ones, across restarts of either end.

use super::{Header, Mark, Rejection};
use crate::MAX_NETWORKS;

/// What an [`Endpoint`](super::Endpoint) remembers of one peer.
///
/// Within one process of the peer, sequence numbers must rise on each network. Another process is
/// believed only if it echoes a datagram that was sent after the current one was believed. A
/// recording cannot do that, so nothing needs storing and no clocks need to agree.
#[derive(Clone, Debug, Default)]
pub struct Session {
    /// The peer's latest datagram.
    latest: Option<Mark>,
    /// The latest sequence number on each network.
    seen: [u64; MAX_NETWORKS],
    /// Our own sequence number when the peer's current process was first believed.
    since: u64,
}

impl Session {
    pub(super) fn echo(&self) -> Mark {
        self.latest.unwrap_or_default()
    }

    /// Admits an authentic datagram, given the last one that we sent. A refusal changes nothing.
    pub(super) fn admit(&mut self, header: &Header, ours: Mark) -> Result<(), Rejection> {
        let Header { mark, echo, network, .. } = *header;
        let known = self.latest.filter(|latest| latest.boot == mark.boot);
        let seen = *self.seen.get(network.index()).ok_or(Rejection::Foreign)?;
        if known.is_some() && mark.sequence <= seen {
            return Err(Rejection::Replayed);
        }
        if echo.boot != ours.boot || (known.is_none() && echo.sequence <= self.since) {
            return Err(Rejection::Stale(mark));
        }

        if known.is_none() {
            self.seen = [mark.sequence; MAX_NETWORKS];
            self.since = ours.sequence;
        }
        self.seen[network.index()] = mark.sequence;
        if known.is_none_or(|latest| latest.sequence < mark.sequence) {
            self.latest = Some(mark);
        }
        Ok(())
    }

    /// Admits the echo of one of our own pings.
    pub(super) fn admit_echo(&mut self, header: &Header, ours: Mark) -> Result<(), Rejection> {
        if header.mark.boot != ours.boot {
            return Err(Rejection::Stale(header.mark));
        }
        if header.mark.sequence <= self.echo().sequence {
            return Err(Rejection::Replayed);
        }
        self.latest = Some(header.mark);
        Ok(())
    }
}
