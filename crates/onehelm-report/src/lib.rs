//! A trace as a story or a web page, and a state space as DOT.
//!
//! Names and values come from a model, which may be anybody's. Each format shows them as text.

mod chart;
mod dot;
mod page;
mod story;
mod text;
mod timelines;

pub use dot::dot;
pub use page::{Page, page};
pub use story::story;
pub use text::inert;
