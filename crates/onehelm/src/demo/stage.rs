//! The demo's processes and switches, and its running commentary.

use crate::output::say;
use crate::{Result, init};
use onehelm_lab::{Processes, Switches, Timeline, monotonic_ns};
use onehelm_runtime::control::{self, Request};
use onehelm_source::Diagnostic;
use onehelm_system::System;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::fmt::Display;
use std::io;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use tempfile::TempDir;

/// Slow enough for a desktop that is busy with other things.
const HEARTBEAT: &str = "pair.heartbeat=20ms";
const POLL: Duration = Duration::from_millis(10);
const PATIENCE: Duration = Duration::from_secs(20);

const DIAGRAM: &str = "         ┌─ a1 ── a2 ── a3 ─┐
  dcn1 ──┤                  ├── dcn2
         └─ b1 ── b2 ── b3 ─┘";

/// Why the demo ends early.
pub(super) enum Halt {
    Interrupted,
    Broken(String),
}

pub(super) struct Stage {
    // Dropped in this order: the processes end before their directory goes.
    pub processes: Processes,
    pub switches: Switches,
    pub system: System,
    file: PathBuf,
    _dir: TempDir,
    interrupted: Arc<AtomicBool>,
    narrating: bool,
    opened_ns: u64,
    /// How many records the commentary has dealt with.
    narrated: usize,
}

impl Stage {
    pub(super) fn new(narrating: bool) -> Result<Self> {
        let failed =
            |error: io::Error| Diagnostic::error(format!("cannot set the demo up: {error}"));
        let interrupted = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            signal_hook::flag::register(signal, interrupted.clone()).map_err(failed)?;
        }
        let dir = TempDir::with_prefix("onehelm-demo-").map_err(failed)?;
        let file = init::write_files(dir.path())?;
        let system = System::load(&file, &[HEARTBEAT.into()])?;
        Ok(Self {
            processes: Processes::default(),
            switches: Switches::start(&system).map_err(failed)?,
            system,
            file,
            _dir: dir,
            interrupted,
            narrating,
            opened_ns: monotonic_ns(),
            narrated: 0,
        })
    }

    /// Starts every participant, and waits until there is a primary with a backup.
    pub(super) fn open(&mut self) -> std::result::Result<(), Halt> {
        let pair = &self.system.pair;
        self.print(format_args!(
            "Two nodes and four witnesses, each a real process, on emulated switches.\n\
             The heartbeat is {}, and authority lasts for {}.\n\n{DIAGRAM}",
            pair.heartbeat,
            pair.authority()
        ));
        self.new_scene("COLD START");
        for participant in self.system.participants.clone().iter().rev() {
            self.start(&participant.name)?;
        }
        self.await_redundancy().map(drop)
    }

    /// Ends every process, and returns who had authority when.
    pub(super) fn close(mut self) -> Timeline {
        // A primary that is still frozen must get to say when its authority ended.
        self.processes.stop_all();
        Timeline::of(&self.processes.log().records())
    }

    pub(super) fn start(&mut self, name: &str) -> std::result::Result<(), Halt> {
        let lab = self.switches.address().to_string();
        let started = std::env::current_exe().and_then(|program| {
            let mut command = Command::new(program);
            command
                .arg("run")
                .arg(&self.file)
                .args([name, "--set", HEARTBEAT, "--lab", &lab, "--events", "-"]);
            self.processes.start(name, command.stderr(Stdio::null()))
        });
        started.map_err(|error| Halt::Broken(format!("cannot start {name}: {error}")))
    }

    /// Waits until both nodes say that a takeover is possible, and returns the primary.
    pub(super) fn await_redundancy(&mut self) -> std::result::Result<String, Halt> {
        let limit = Instant::now() + PATIENCE;
        while Instant::now() < limit {
            let ready: Vec<_> = (self.system.ids().take(2))
                .filter_map(|id| control::ask(&self.system, id, Request::Status).ok()?.status)
                .filter(|status| status.takeover.as_ref().is_some_and(|takeover| takeover.possible))
                .collect();
            self.watch_until(Instant::now() + POLL)?;
            if let Some(primary) =
                ready.iter().find(|status| ready.len() == 2 && status.role == "primary")
            {
                return Ok(primary.name.clone());
            }
        }
        Err(Halt::Broken(format!(
            "there is no primary with a backup after {} s",
            PATIENCE.as_secs()
        )))
    }

    pub(super) fn watch_until(&mut self, end: Instant) -> std::result::Result<(), Halt> {
        loop {
            self.narrate();
            if self.interrupted.load(Ordering::Relaxed) {
                return Err(Halt::Interrupted);
            }
            let Some(left) = end.checked_duration_since(Instant::now()) else { return Ok(()) };
            std::thread::sleep(left.min(POLL));
        }
    }

    fn narrate(&mut self) {
        let mut records = self.processes.log().after(self.narrated);
        self.narrated += records.len();
        records.sort_by_key(|record| record.mono_ns);
        for record in records {
            if let (Some(role), Some(term), Some(reason)) =
                (record.role, record.term, record.reason)
            {
                let role = if role == "primary" { format!("PRIMARY in term {term}") } else { role };
                self.print_at(
                    record.mono_ns,
                    format_args!("  {} is {role}: {reason}", record.name),
                );
            }
        }
    }

    pub(super) fn new_scene(&self, title: impl Display) {
        self.print("");
        self.announce(title);
    }

    pub(super) fn announce(&self, text: impl Display) {
        self.print_at(monotonic_ns(), text);
    }

    fn print_at(&self, mono_ns: u64, text: impl Display) {
        let seconds = mono_ns.saturating_sub(self.opened_ns) as f64 / 1e9;
        self.print(format_args!("{seconds:7.3} s  {text}"));
    }

    fn print(&self, text: impl Display) {
        if self.narrating {
            say(text);
        }
    }
}
