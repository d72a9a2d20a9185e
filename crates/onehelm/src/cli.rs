//! The command line.

use crate::Result;
use crate::verify::{CheckArgs, SimArgs, SweepArgs};
use clap::{Args, Parser, Subcommand};
use onehelm_core::ParticipantId;
use onehelm_system::System;
use std::net::SocketAddr;
use std::path::PathBuf;

/// Redundancy for industrial controllers
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 done, 1 refused or violated, 2 bad input, 3 incomplete."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run a real pair on this machine through a series of faults
    Demo {
        /// How long to take. Every fault is shown, even if that takes a little longer
        #[arg(long, value_name = "N", default_value_t = 15, value_parser = clap::value_parser!(u32).range(1..=3600))]
        seconds: u32,
        /// Print only the results, as JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a commented system file and a key
    Init {
        /// Where to write them; made if missing
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Run a node or a witness. SIGTERM hands over first
    Run {
        #[command(flatten)]
        target: Target,
        /// Append the event log to this file; `-` is standard output
        #[arg(long, value_name = "PATH")]
        events: Option<PathBuf>,
        /// Send everything through emulated switches at this address, as the demo does
        #[arg(long, value_name = "IP:PORT")]
        lab: Option<SocketAddr>,
    },
    /// Show a running participant's role and paths, and whether a takeover could happen
    Status(Query),
    /// Let a failed node take part again
    Acknowledge(Query),
    /// Make a lone node primary. You vouch that its peer is off
    Promote {
        #[command(flatten)]
        query: Query,
        /// Go ahead even though nothing shows that the peer has stopped
        #[arg(long)]
        force: bool,
    },
    /// Search every state of a Rebeca model
    Check(CheckArgs),
    /// Make seeded random runs of a Rebeca model
    Sim(SimArgs),
    /// Check a Rebeca model for each value of one `env`
    Sweep(SweepArgs),
}

/// One participant of a system.
#[derive(Args)]
pub(crate) struct Target {
    /// The system file
    file: PathBuf,
    /// The participant
    name: String,
    /// Replace a setting of the file, as in `--set pair.heartbeat=20ms`
    #[arg(long = "set", value_name = "NAME=VALUE")]
    overrides: Vec<String>,
}

impl Target {
    pub(crate) fn load(&self) -> Result<(System, ParticipantId)> {
        let system = System::load(&self.file, &self.overrides)?;
        let participant = system.find(&self.name)?;
        Ok((system, participant))
    }
}

/// A request to a running participant.
#[derive(Args)]
pub(crate) struct Query {
    #[command(flatten)]
    pub target: Target,
    /// Print the status as JSON
    #[arg(long)]
    pub json: bool,
}
