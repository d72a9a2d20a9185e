//! The example pair as real processes, driven through the command line as an operator would.

use crate::{Bridges, NODES, WITNESSES, assert_succeeded, eventually};
use onehelm_lab::{Processes, Record, Timeline, monotonic_ns};
use serde_json::Value;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use tempfile::TempDir;

/// The files that `onehelm init` writes, and the participants that run from them.
pub struct Plant {
    /// The participants.
    pub processes: Processes,
    /// `NAME=VALUE` settings for every participant that is started from now on.
    pub settings: Vec<String>,
    bridges: Option<Bridges>,
    program: PathBuf,
    dir: TempDir,
}

impl Plant {
    /// A plant whose participants each run in their own network namespace.
    pub fn on_bridges(program: &str, settings: &[&str]) -> Self {
        Self::new(program, settings, Some(Bridges::build()))
    }

    /// A plant on loopback addresses that no other plant has.
    pub fn on_loopback(program: &str, settings: &[&str]) -> Self {
        let plant = Self::new(program, settings, None);
        let (x, y) = (fastrand::u8(1..255), fastrand::u8(..127) * 2);
        let text = fs::read_to_string(plant.file()).unwrap();
        let text = text
            .replace("10.1.0.", &format!("127.{x}.{y}."))
            .replace("10.2.0.", &format!("127.{x}.{}.", y + 1));
        fs::write(plant.file(), text).unwrap();
        plant
    }

    fn new(program: &str, settings: &[&str], bridges: Option<Bridges>) -> Self {
        let dir = TempDir::with_prefix("onehelm-rig-").unwrap();
        assert_succeeded(
            "init",
            &Command::new(program).arg("init").arg(dir.path()).output().unwrap(),
        );
        let settings = settings.iter().map(ToString::to_string).collect();
        Self { processes: Processes::default(), settings, bridges, program: program.into(), dir }
    }

    /// The network of a plant on bridges.
    pub fn bridges(&self) -> &Bridges {
        self.bridges.as_ref().expect("this plant is on loopback")
    }

    /// The directory of the system file.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// The system file.
    pub fn file(&self) -> PathBuf {
        self.dir().join("pair.toml")
    }

    /// The address on network `a` with that last number.
    pub fn address(&self, host: u8) -> Ipv4Addr {
        let text = fs::read_to_string(self.file()).unwrap();
        let a1 = text.split_once("a1 = { address = \"").unwrap().1.split_once('"').unwrap().0;
        let [a, b, c, _] = a1.parse::<Ipv4Addr>().unwrap().octets();
        Ipv4Addr::new(a, b, c, host)
    }

    /// Starts a participant, after crashing it if it runs.
    pub fn start(&mut self, name: &str) {
        self.start_with(name, &[], &[]);
    }

    /// Like [`Plant::start`], under a wrapper such as `env X=1`, and with settings of its own.
    pub fn start_with(&mut self, name: &str, wrapper: &[&str], settings: &[&str]) {
        let mut words = wrapper.iter().map(OsStr::new).chain([self.program.as_os_str()]);
        let first = words.next().unwrap();
        let mut command =
            self.bridges.as_ref().map_or(Command::new(first), |net| net.command(name, first));
        command.args(words).arg("run").arg(self.file()).args([name, "--events", "-"]);
        let settings = self.settings.iter().map(String::as_str).chain(settings.iter().copied());
        command.args(settings.flat_map(|setting| ["--set", setting]));
        let log = File::options().create(true).append(true).open(self.dir().join("log")).unwrap();
        self.processes.start(name, command.stderr(log)).unwrap();
    }

    /// Starts the witnesses, if the form has any, and waits until they answer.
    pub fn start_witnesses(&mut self) {
        let pinging =
            |setting: &String| ["=ping", "=published"].iter().any(|form| setting.ends_with(form));
        if !self.settings.iter().any(pinging) {
            WITNESSES.into_iter().for_each(|name| self.start(name));
            WITNESSES.into_iter().for_each(|name| drop(self.await_role(name, "witness")));
        }
    }

    /// Starts everything, and waits for a primary with a backup.
    #[must_use]
    pub fn running(mut self) -> Self {
        self.start_witnesses();
        NODES.into_iter().for_each(|name| self.start(name));
        self.await_redundancy();
        self
    }

    /// Runs an operator's command, such as `["promote", "dcn1", "--force"]`.
    pub fn operate(&self, words: &[&str]) -> Output {
        let settings = self.settings.iter().flat_map(|setting| ["--set", setting]);
        let mut command = Command::new(&self.program);
        command.arg(words[0]).arg(self.file()).args(&words[1..]).args(settings).output().unwrap()
    }

    /// What `status --json` prints, or null if it fails.
    pub fn status(&self, name: &str) -> Value {
        serde_json::from_slice(&self.operate(&["status", name, "--json"]).stdout)
            .unwrap_or_default()
    }

    /// What all participants have written to standard error.
    pub fn text_log(&self) -> String {
        fs::read_to_string(self.dir().join("log")).unwrap_or_default()
    }

    /// Waits until `probe` gives something.
    #[track_caller]
    pub fn wait_for<T>(&self, what: &str, probe: impl FnMut() -> Option<T>) -> T {
        let Some(found) = eventually(probe) else { panic!("gave up waiting for {what}") };
        found
    }

    /// Waits until a participant's status meets a condition, and returns it.
    #[track_caller]
    pub fn await_status(&self, name: &str, condition: impl Fn(&Value) -> bool) -> Value {
        let found = eventually(|| Some(self.status(name)).filter(&condition));
        let Some(status) = found else {
            panic!("gave up waiting; the status is {:#}", self.status(name))
        };
        status
    }

    /// Waits until a participant has a role, and returns its status.
    #[track_caller]
    pub fn await_role(&self, name: &str, role: &str) -> Value {
        self.await_status(name, |status| status["role"] == role)
    }

    /// Waits until one node is primary and the other could take over, and returns them in that order.
    #[track_caller]
    pub fn await_redundancy(&self) -> [&'static str; 2] {
        self.wait_for("a primary with a backup", || {
            let [first, second] = NODES.map(|name| self.status(name));
            let (order, primary, backup) = if first["role"] == "primary" {
                (NODES, first, second)
            } else {
                ([NODES[1], NODES[0]], second, first)
            };
            let is_ready = |status: &Value| status["takeover"]["possible"] == true;
            // A published primary cannot tell.
            let primary_agrees = is_ready(&primary)
                || self.settings.iter().any(|setting| setting.ends_with("=published"));
            let paired = primary["role"] == "primary"
                && backup["role"] == "backup"
                && primary["term"] == backup["term"];
            (paired && primary["nrp"] == backup["nrp"] && primary_agrees && is_ready(&backup))
                .then_some(order)
        })
    }

    /// Every event of that kind so far.
    pub fn events(&self, kind: &str) -> Vec<Record> {
        self.processes.log().records().into_iter().filter(|record| record.event == kind).collect()
    }

    /// Who has had authority when, so far.
    pub fn timeline(&self) -> Timeline {
        Timeline::of(&self.processes.log().records())
    }

    /// Stops the nodes, which makes them account for all their authority.
    pub fn stop_nodes(&mut self) -> Timeline {
        for name in NODES {
            self.processes
                .stop(name)
                .inspect(|status| assert!(status.success(), "{name}: {status}"));
        }
        self.timeline()
    }

    /// Ends a run, and fails if authority ever overlapped or a term did not rise.
    #[track_caller]
    pub fn assert_safe(mut self) {
        let timeline = self.stop_nodes();
        assert!(!timeline.0.is_empty(), "there never was a primary");
        assert!(timeline.overlap(monotonic_ns()).is_zero(), "two primaries: {timeline:#?}");
        assert!(
            timeline.0.is_sorted_by(|a, b| a.term < b.term),
            "a term did not rise: {timeline:#?}"
        );
    }
}

impl Drop for Plant {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.text_log());
        }
    }
}
