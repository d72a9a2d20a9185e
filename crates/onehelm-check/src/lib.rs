//! An explicit-state model checker that knows no language.
//!
//! Implement [`Model`], then [`check`] every path or [`walk`] a random one. A state is a fixed
//! number of `u32`s; an [`Interner`] turns any larger value into one.
//!
//! ```
//! # mod onehelm { pub use onehelm_check as check; }
//! use onehelm::check::{Fault, Model, Options, Property, Step, Successors, Verdict, check};
//!
//! /// Two clerks each read a counter, then write it back plus one.
//! struct LostUpdate;
//!
//! // The words of a state: the counter, each clerk's next line, and what each has read.
//! const COUNTER: usize = 0;
//! const LINE: usize = 1;
//! const READ: usize = 3;
//!
//! impl Model for LostUpdate {
//!     type Cache = ();
//!
//!     fn initial(&self) -> Result<Vec<Vec<u32>>, Fault> {
//!         Ok(vec![vec![0; 5]])
//!     }
//!
//!     fn successors(&self, state: &[u32], _: &mut (), next: &mut Successors) {
//!         for clerk in (0..2).filter(|clerk| state[LINE + clerk] < 2) {
//!             let mut after = state.to_vec();
//!             match state[LINE + clerk] {
//!                 0 => after[READ + clerk] = state[COUNTER],
//!                 _ => after[COUNTER] = state[READ + clerk] + 1,
//!             }
//!             after[LINE + clerk] += 1;
//!             next.push(Step::by(clerk as u32), &after);
//!         }
//!     }
//!
//!     fn may_stop(&self, state: &[u32]) -> bool {
//!         state[LINE..READ] == [2, 2]
//!     }
//!
//!     fn properties(&self) -> Vec<Property> {
//!         vec![Property::invariant("BothCount", 0)]
//!     }
//!
//!     fn holds(&self, _atom: usize, state: &[u32], _: &mut ()) -> Result<bool, Fault> {
//!         Ok(!self.may_stop(state) || state[COUNTER] == 2)
//!     }
//! }
//!
//! let outcome = check(&LostUpdate, &Options::default());
//! assert_eq!(outcome.verdict, Verdict::Violated);
//! assert_eq!(outcome.violations[0].trace.steps.len(), 4);
//! ```

// All that is not `#[doc(hidden)]` is `onehelm::check`, and must keep compiling in every release.
// What is hidden is for onehelm's other crates.

mod check;
mod diagram;
mod governor;
mod intern;
mod memory;
mod model;
mod outcome;
mod property;
mod safety;
mod store;
mod temporal;
mod trace;
mod walk;

pub use check::check;
#[doc(hidden)]
pub use diagram::{Diagram, diagram};
pub use governor::{Options, Progress};
pub use intern::Interner;
pub use model::{Fault, Kind, Model, Step, Successors};
pub use outcome::{Growth, Limit, Outcome, Verdict, Violation};
pub use property::{Ltl, Property, Tctl};
pub use trace::{Action, Sent, Trace, TraceStep, Value};
pub use walk::{Walk, walk};
