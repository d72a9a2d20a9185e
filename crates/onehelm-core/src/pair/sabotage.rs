//! Switches that each break one rule, so that tests can show that the checker misses none.
//!
//! They exist only with the `sabotage` feature, which only tests turn on, and never in a release build.

/// A rule on which safety rests. `docs/protocol.md` and `docs/bus.md` have them in full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// A backup that acknowledges does not claim for a lease.
    KeepPromise,
    /// A witness grants no claim on an epoch of another process.
    RefuseOtherBoot,
    /// A backup adopts only a view that names its own process.
    AdoptOnlyOwnView,
    /// A backup that acknowledges gives up its claim in flight.
    GiveUpClaim,
    /// While a change of NRP is unacknowledged, both NRPs must grant a round.
    NeedEveryNrp,
    /// A lease outlasts the authority by the drift margin.
    DriftMargin,
    /// Outputs wait for a backup until it cannot take over in the belief that it is in step.
    AwaitExcuse,
    /// Outputs wait for a backup that is in step.
    AwaitState,
    /// A gate passes no write of a lower term than it has seen.
    Fence,
    /// A gate stores a term before it passes a write of it.
    StoreFence,
    /// The masters of a bus pick the least of their two local minima, and only together.
    Reconcile,
    /// A request that comes during the trigger window waits until that is over.
    HoldBack,
    /// A copy of a request that has been decided is dropped.
    DropLateCopies,
    /// A master that is not alone triggers only on its peer's word.
    AwaitWord,
    /// A master goes on alone only with the votes of most slaves.
    NeedQuorum,
}

/// The rule that is broken, which by default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sabotage {
    #[cfg(all(feature = "sabotage", debug_assertions))]
    broken: Option<Rule>,
}

#[cfg(all(feature = "sabotage", debug_assertions))]
impl Sabotage {
    /// Breaks that rule.
    pub fn of(rule: Rule) -> Self {
        Self { broken: Some(rule) }
    }

    pub(crate) fn breaks(self, rule: Rule) -> bool {
        self.broken == Some(rule)
    }
}

#[cfg(not(all(feature = "sabotage", debug_assertions)))]
impl Sabotage {
    pub(crate) fn breaks(self, _: Rule) -> bool {
        false
    }
}

#[cfg(not(debug_assertions))]
const _: () = assert!(size_of::<Sabotage>() == 0, "a release build can break no rule");
