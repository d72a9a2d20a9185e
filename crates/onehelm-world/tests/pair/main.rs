//! The pair's state machines in simulated time, on drifting clocks and a faulty fabric.
//!
//! Every step of every test is checked for two primaries and for a term that does not rise.

mod availability;
mod chaos;
mod finite;
mod operator;
mod published;
mod sim;
