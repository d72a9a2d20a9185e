//! A lab with a running commentary, for `lab` and `demo`.

use crate::output::say;
use crate::{Result, init, signals};
use onehelm_controller::Blueprint;
use onehelm_core::ParticipantId;
use onehelm_lab::{Lab, Record, Setup, Timeline, monotonic_ns};
use onehelm_report::inert;
use onehelm_source::Diagnostic;
use onehelm_system::{AnySystem, Change, Roster, System};
use onehelm_world::Account;
use std::fmt::Display;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use tempfile::TempDir;

const POLL: Duration = Duration::from_millis(10);

/// Why a lab ends early.
pub(crate) enum Halt {
    Interrupted,
    Broken(Diagnostic),
}

impl From<Diagnostic> for Halt {
    fn from(error: Diagnostic) -> Self {
        Self::Broken(error)
    }
}

pub(crate) type Played<T> = std::result::Result<T, Halt>;

/// Who is real, by name, and how the lab is run.
pub(crate) struct Cast<'a> {
    pub spawned: &'a [String],
    pub awaited: &'a [String],
    pub listen: SocketAddr,
    pub seed: u64,
    /// That of simulated nodes.
    pub controller: Option<Blueprint>,
    /// What else real processes are started with.
    pub options: &'static [&'static str],
    pub keeps_account: bool,
    pub is_narrated: bool,
}

pub(crate) struct Stage {
    // Dropped in this order: the processes end before their directory goes.
    pub lab: Lab,
    _dir: TempDir,
    pub system: System,
    pub spawned: Vec<ParticipantId>,
    pub awaited: Vec<ParticipantId>,
    interrupted: Arc<AtomicBool>,
    is_narrated: bool,
    pub opened_ns: u64,
    /// How many records the commentary has dealt with.
    narrated: usize,
    /// Is given each line of it, even if none is printed.
    pub listener: Box<dyn Fn(String)>,
}

pub(crate) fn scratch_dir() -> Result<TempDir> {
    TempDir::with_prefix("onehelm-lab-")
        .map_err(|error| Diagnostic::error(format!("cannot make a temporary directory: {error}")))
}

/// The processes that a lab starts keep their terms in `dir`, and get a key there if the file's is missing.
pub(crate) fn prepare(
    file: &Path,
    overrides: &[String],
    dir: &Path,
    cast: &Cast,
) -> Result<(AnySystem, Setup)> {
    let setting =
        |name, path: &Path| format!("{name}={}", serde_json::json!(path.to_string_lossy()));
    let mut overrides = [overrides, &[setting("state_dir", &dir.join("state"))]].concat();
    if cast.awaited.is_empty() && !AnySystem::load(file, &overrides)?.roster().site().has_key_file()
    {
        overrides.push(setting("key_file", &init::ensure_key(dir)?));
    }
    let system = AnySystem::load(file, &overrides)?;
    let awaited = participants(system.roster(), cast.awaited)?;
    let mut spawned = participants(system.roster(), cast.spawned)?;
    spawned.retain(|who| !awaited.contains(who));

    let program = std::env::current_exe()
        .map_err(|error| Diagnostic::error(format!("cannot find this program: {error}")))?;
    let (file, options) = (file.to_owned(), cast.options);
    let launcher = move |name: &str| {
        let mut command = Command::new(&program);
        command
            .arg("run")
            .arg(&file)
            .arg(name)
            .args(options)
            .args(overrides.iter().map(|setting| format!("--set={setting}")));
        command
    };
    let Cast { listen, seed, controller, keeps_account, .. } = *cast;
    let setup = Setup {
        listen,
        spawned: (spawned, Box::new(launcher)),
        awaited,
        controller,
        seed,
        keeps_account,
    };
    Ok((system, setup))
}

impl Stage {
    pub(crate) fn new(
        file: &Path,
        overrides: &[String],
        dir: TempDir,
        cast: &Cast,
    ) -> Result<Self> {
        let (system, setup) = prepare(file, overrides, dir.path(), cast)?;
        let (system, is_narrated) = (system.into_pair()?, cast.is_narrated);
        let (spawned, awaited) = (setup.spawned.0.clone(), setup.awaited.clone());
        let (interrupted, lab) =
            (signals::interruption_or_hangup()?, Lab::open(&system, system.site.keys()?.0, setup)?);
        Ok(Self {
            lab,
            _dir: dir,
            system,
            spawned,
            awaited,
            interrupted,
            is_narrated,
            opened_ns: monotonic_ns(),
            narrated: 0,
            listener: Box::new(drop),
        })
    }

    /// Starts every participant that nobody else runs.
    pub(crate) fn start_all(&mut self) -> Result<()> {
        let ids: Vec<_> = self
            .system
            .all_ids()
            .filter(|&who| self.system.has_process(who) && !self.lab.is_foreign(who))
            .collect();
        ids.into_iter().rev().try_for_each(|who| self.lab.apply(Change::Start(who)).map(drop))
    }

    /// Ends every process, and returns the whole log, who had authority when, and the account.
    pub(crate) fn close(mut self) -> (Vec<Record>, Timeline, Option<Account>) {
        self.narrate();
        let (log, account) = self.lab.close();
        let mut records = log.records();
        let timeline = Timeline::of(&records);
        records.sort_by_key(|record| record.mono_ns);
        (records, timeline, account)
    }

    /// Waits for something to be so, unless that takes longer than `patience`.
    pub(crate) fn watch_for<T>(
        &mut self,
        patience: Duration,
        mut probe: impl FnMut(&Self) -> Option<T>,
    ) -> Played<Option<T>> {
        let started = Instant::now();
        loop {
            self.narrate();
            if self.interrupted.load(Ordering::Relaxed) {
                return Err(Halt::Interrupted);
            }
            match (probe(self), patience.checked_sub(started.elapsed())) {
                (None, Some(left)) => std::thread::sleep(left.min(POLL)),
                (found, _) => return Ok(found),
            }
        }
    }

    pub(crate) fn watch_until(&mut self, end: Instant) -> Played<()> {
        self.watch_for(end.saturating_duration_since(Instant::now()), |_| None::<()>).map(drop)
    }

    fn narrate(&mut self) {
        let mut records = self.lab.log().after(self.narrated);
        self.narrated += records.len();
        records.sort_by_key(|record| record.mono_ns);
        for Record { mono_ns, name, event, role, term, reason, rest, .. } in records {
            let text = match (&*event, role, term, reason) {
                (_, Some(role), Some(term), Some(reason)) if role == "primary" => {
                    format!("{name} is PRIMARY in term {term}: {reason}")
                }
                (_, Some(role), _, Some(reason)) => format!("{name} is {role}: {reason}"),
                ("attached", .., Some(from))
                    if !self.spawned.iter().any(|&who| self.system.name(who) == name) =>
                {
                    format!("{name} is a real process at {from}")
                }
                ("safe", ..) if rest.get("safe") == Some(&true.into()) => {
                    format!("{name} writes the safe values")
                }
                ("refused", .., Some(why)) => format!("{name} cannot attach: {why}"),
                _ => continue,
            };
            self.print_at(mono_ns, format_args!("  {}", inert(&text)));
        }
    }

    pub(crate) fn announce(&mut self, text: impl Display) {
        self.narrate();
        self.print_at(monotonic_ns(), text);
    }

    fn print_at(&self, mono_ns: u64, text: impl Display) {
        let seconds = mono_ns.saturating_sub(self.opened_ns) as f64 / 1e9;
        let line = format!("{seconds:7.3} s  {text}");
        self.print(&line);
        (self.listener)(line);
    }

    pub(crate) fn print(&self, text: impl Display) {
        if self.is_narrated {
            say(text);
        }
    }
}

/// `all` is every participant that has a process.
fn participants(system: &dyn Roster, names: &[String]) -> Result<Vec<ParticipantId>> {
    let mut ids = Vec::new();
    for name in names {
        match system.find(name) {
            Err(_) if name == "all" => ids.extend(system.all_ids()),
            found => ids.push(found?),
        }
    }
    Ok(system.all_ids().filter(|id| ids.contains(id) && system.has_process(*id)).collect())
}
