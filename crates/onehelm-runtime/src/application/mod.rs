//! The application's side of a node: a controller on a thread of its own, or a program on the control socket.

mod embedded;
mod line;
mod socket;

pub(crate) use embedded::run_controller;
pub(crate) use line::{Counter, Latest, Line, Sample, line};
pub(crate) use socket::{Attach, attend};

use onehelm_core::plant::Versions;

fn unreadable(version: u32, reads: Versions) -> String {
    format!(
        "the node holds a state of version {version}, and this application reads only {reads}; restart the node to drop that state"
    )
}
