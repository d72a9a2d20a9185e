//! What must never happen.

/// A safety property that does not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breach {
    /// Both nodes have authority, or both their applications.
    NoDualPrimary,
    /// A primary has begun a term that is no higher than the last.
    TermsRise,
    /// A gate has passed a write after a later one.
    NoStaleWrite,
    /// A primary goes on from an earlier state than the plant has seen, and does not say so.
    NoStepBack,
    /// The controller's own condition has failed.
    ControllerIsSafe,
    /// Its state or its outputs cannot be used.
    ControllerRuns,
}

impl Breach {
    /// What has gone wrong.
    pub const fn in_words(self) -> &'static str {
        match self {
            Self::NoDualPrimary => "both nodes have authority",
            Self::TermsRise => "a primary begins a term that is no higher than the last",
            Self::NoStaleWrite => "a gate passes a write after a later one",
            Self::NoStepBack => {
                "a primary goes on from an earlier state than the plant has seen, and does not say so"
            }
            Self::ControllerIsSafe => "the controller's `is_safe` is false",
            Self::ControllerRuns => {
                "the controller gives an output that is no number, or a state that cannot be saved or read"
            }
        }
    }
}
