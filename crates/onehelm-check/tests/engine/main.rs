//! The engine against naive searches of random graphs, and at its limits.

mod graph;
mod limits;
mod ltl;
mod safety;
mod tctl;

use onehelm_check::Options;

fn on_threads(threads: usize) -> Options {
    let mut options = Options::default();
    options.threads = threads.try_into().ok();
    options
}
