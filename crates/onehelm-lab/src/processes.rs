//! Child processes that are started, struck and ended by name.

use crate::{Log, Record, monotonic_ns};
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, kill_process_group, set_parent_process_death_signal, waitid,
};
use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// Processes whose standard output is an event log. None outlives this value.
#[derive(Default)]
pub struct Processes {
    running: BTreeMap<String, Process>,
    log: Log,
}

struct Process {
    child: Child,
    reader: JoinHandle<()>,
    /// What it has complained of last, if its standard error is piped.
    complaint: Option<JoinHandle<String>>,
    paused_ns: Option<u64>,
}

/// Has the kernel kill the command's process when the thread that spawns it ends, in whatever way.
#[expect(unsafe_code, reason = "the signal can be asked for only between fork and exec")]
pub fn dies_with_parent(command: &mut Command) -> &mut Command {
    // SAFETY: the closure makes one system call. It takes no lock and does not allocate.
    unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) }
}

impl Processes {
    /// What they have logged.
    pub fn log(&self) -> &Log {
        &self.log
    }

    fn names(&self) -> Vec<String> {
        self.running.keys().cloned().collect()
    }

    /// A process's id.
    pub fn id(&self, name: &str) -> Option<u32> {
        self.running.get(name).map(|process| process.child.id())
    }

    /// Starts a process, after killing any of the same name.
    pub fn start(&mut self, name: &str, command: &mut Command) -> io::Result<()> {
        self.kill(name);
        // A group of its own keeps the terminal's Ctrl-C from it, and lets signals reach its children.
        let command = dies_with_parent(command).process_group(0);
        let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
        let lines = BufReader::new(child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?).lines();
        let log = self.log.clone();
        let reader = thread::spawn(move || {
            let records =
                lines.map_while(Result::ok).filter_map(|line| serde_json::from_str(&line).ok());
            records.for_each(|record| log.push(record));
        });
        let complaint = child.stderr.take().map(|errors| thread::spawn(|| last_complaint(errors)));
        self.running.insert(name.into(), Process { child, reader, complaint, paused_ns: None });
        Ok(())
    }

    fn signal(&self, name: &str, signal: Signal) {
        // The id cannot have been reused: a child keeps it until it has been waited for.
        if let Some(process) = self.running.get(name) {
            let _ = kill_process_group(Pid::from_child(&process.child), signal);
        }
    }

    fn reap(&mut self, name: &str) -> Option<ExitStatus> {
        let Process { mut child, reader, .. } = self.running.remove(name)?;
        let status = child.wait().ok();
        let _ = reader.join();
        status
    }

    /// Crashes a process, and returns when that was.
    pub fn kill(&mut self, name: &str) -> u64 {
        // One that is frozen has driven nothing since.
        let authority_ended_ns = self.running.get(name).and_then(|process| process.paused_ns);
        let record = Record { authority_ended_ns, ..Record::observed(name, "killed") };
        let killed_ns = record.mono_ns;
        self.signal(name, Signal::KILL);
        if self.reap(name).is_some() {
            self.log.push(record);
        }
        killed_ns
    }

    /// The name of one that has ended by itself, and what it has complained of. It counts as crashed from now on.
    pub(crate) fn take_dead(&mut self) -> Option<(String, String)> {
        // It is left to be waited for, so that its group can still be signalled.
        let peek = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let (name, process) = self.running.iter_mut().find(|(_, process)| {
            matches!(waitid(WaitId::Pid(Pid::from_child(&process.child)), peek), Ok(Some(_)))
        })?;
        let (name, complaint) = (name.clone(), process.complaint.take());
        self.kill(&name);
        // A hook may still hold the pipe.
        let limit = Instant::now() + Duration::from_secs(1);
        while complaint.as_ref().is_some_and(|reader| !reader.is_finished())
            && Instant::now() < limit
        {
            thread::sleep(Duration::from_millis(1));
        }
        let complaint =
            complaint.filter(JoinHandle::is_finished).and_then(|reader| reader.join().ok());
        Some((name, complaint.unwrap_or_default()))
    }

    /// Sends SIGTERM, and waits for the process to end.
    pub fn stop(&mut self, name: &str) -> Option<ExitStatus> {
        self.resume(name);
        self.signal(name, Signal::TERM);
        self.reap(name)
    }

    /// Stops each process in turn, in the reverse order of their names.
    pub fn stop_all(&mut self) {
        for name in self.names().iter().rev() {
            self.stop(name);
        }
    }

    /// Freezes a process.
    pub fn pause(&mut self, name: &str) {
        self.signal(name, Signal::STOP);
        if let Some(process) = self.running.get_mut(name) {
            process.paused_ns.get_or_insert(monotonic_ns());
        }
    }

    /// Thaws a process.
    pub fn resume(&mut self, name: &str) {
        if let Some(process) = self.running.get_mut(name) {
            process.paused_ns = None;
        }
        self.signal(name, Signal::CONT);
    }
}

fn last_complaint(errors: impl Read) -> String {
    let lines = BufReader::new(errors).lines().map_while(Result::ok);
    lines
        .filter_map(|line| line.strip_prefix("error: ").map(String::from))
        .last()
        .unwrap_or_default()
}

impl Drop for Processes {
    fn drop(&mut self) {
        for name in self.names() {
            self.kill(&name);
        }
    }
}
