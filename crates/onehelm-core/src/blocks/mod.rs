//! Blocks that tell delay from failure by counting their own samples, and so need no common clock.
//!
//! Call a block's `step` once in each period. `nmax` is the most samples for which correct copies can
//! disagree: `delay / shortest period + 1`, rounded down. `onehelm timing` works it out. The Lustre
//! library `quasi.lus` has the same blocks.

// Their private fields are part of users' saved states, so none may be added or moved.

mod confirm;
mod synchroniser;
mod threshold;
mod tuples;
mod voters;

pub use confirm::Confirm;
pub use synchroniser::{Pace, Synchroniser};
pub use threshold::vote_2_of_3;
pub use tuples::{SequentialVoter, TupleVoter};
pub use voters::{HybridVoter, Voter};
