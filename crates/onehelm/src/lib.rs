//! Redundancy for industrial controllers.
//!
//! [`check`] is the model checker behind `onehelm check`. It takes any model that implements
//! [`check::Model`].

#[doc(inline)]
pub use onehelm_check as check;
