//! A trace as a story, a web page or VCD, and a state space as DOT.
//!
//! Names and values come from a model, which may be anybody's. Each format shows them as text.

mod chart;
mod dot;
mod map;
mod page;
mod story;
mod text;
mod timelines;
mod timetable;
mod vcd;

pub use dot::dot;
pub use map::{Chain, Lane, Map};
pub use page::{Page, page};
pub use story::story;
pub use text::inert;
pub use timetable::{Row, Timetable};
pub use vcd::vcd;
