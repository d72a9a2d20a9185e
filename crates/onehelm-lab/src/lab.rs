//! The emulator on a thread of its own, and the real processes that the lab starts itself.

use crate::emulator::Emulator;
use crate::{Log, Processes, monotonic_ns};
use onehelm_controller::Blueprint;
use onehelm_core::pair::Command;
use onehelm_core::{ParticipantId, Span};
use onehelm_runtime::control::{self, Request};
use onehelm_source::Diagnostic;
use onehelm_system::{Change, Keys, Roster, System};
use onehelm_world::Account;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::process;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::Duration;

/// How soon the emulator notices a change, or that it is no longer wanted.
const LONGEST_WAIT: Span = Span::from_millis(1);

/// Makes the command that runs a participant, to which the lab adds its own options.
pub type Launcher = Box<dyn Fn(&str) -> process::Command>;

/// What a lab is made of.
pub struct Setup {
    /// Where real processes attach.
    pub listen: SocketAddr,
    /// The participants that the lab runs as real processes, and how.
    pub spawned: (Vec<ParticipantId>, Launcher),
    /// Those that somebody else runs. All others are simulated, until a real one turns up.
    pub awaited: Vec<ParticipantId>,
    /// The application of simulated nodes, unless it is a stand-in.
    pub controller: Option<Blueprint>,
    /// For the delays, and the simulated clocks.
    pub seed: u64,
    /// Whether [`Lab::close`] gives an account.
    pub keeps_account: bool,
}

/// A system's switches in real time. At first nothing runs, and nothing outlives it.
pub struct Lab {
    processes: Processes,
    system: System,
    emulator: Arc<Mutex<Emulator>>,
    address: SocketAddr,
    spawned: Vec<ParticipantId>,
    launcher: Launcher,
}

fn lock(emulator: &Mutex<Emulator>) -> MutexGuard<'_, Emulator> {
    emulator.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Lab {
    /// Starts the switches.
    pub fn open(system: &System, keys: Keys, setup: Setup) -> Result<Self, Diagnostic> {
        let (address, socket) = bind(setup.listen)?;
        let watched = socket
            .try_clone()
            .map_err(|error| Diagnostic::error(format!("cannot listen: {error}")))?;
        let processes = Processes::default();
        let mut emulator = Emulator::new(system, keys, socket, processes.log(), &setup);
        let Setup { spawned: (spawned, launcher), awaited, .. } = setup;
        spawned.iter().chain(&awaited).for_each(|&who| emulator.make_remote(who));
        let emulator = Arc::new(Mutex::new(emulator));
        let served = Arc::downgrade(&emulator);
        thread::spawn(move || serve(&watched, &served));
        Ok(Self { processes, system: system.clone(), emulator, address, spawned, launcher })
    }

    /// What to give `run --lab`.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The events of every participant that the lab simulates or has started, and its changes.
    pub fn log(&self) -> &Log {
        self.processes.log()
    }

    /// Whether a real process has attached as that participant, and not been crashed since.
    pub fn is_attached(&self, who: ParticipantId) -> bool {
        lock(&self.emulator).ports[who.index()].iter().any(Option::is_some)
    }

    /// Whether somebody else runs that participant.
    pub fn is_foreign(&self, who: ParticipantId) -> bool {
        !self.spawned.contains(&who) && lock(&self.emulator).is_remote(who)
    }

    /// Fails if somebody else runs that participant.
    pub fn check_control_of(&self, who: ParticipantId) -> Result<(), Diagnostic> {
        if self.is_foreign(who) { Err(foreign(self.system.name(who))) } else { Ok(()) }
    }

    /// Does something to the system, and returns when that was on the event log's clock.
    pub fn apply(&mut self, change: Change) -> Result<u64, Diagnostic> {
        self.apply_all(&[change])
    }

    /// Like [`Lab::apply`], for changes between which no message moves.
    pub fn apply_all(&mut self, changes: &[Change]) -> Result<u64, Diagnostic> {
        changes
            .iter()
            .filter_map(|change| change.process())
            .try_for_each(|who| self.check_control_of(who))?;
        let now = monotonic_ns();
        lock(&self.emulator).apply(changes);
        for &change in changes {
            for who in self.spawned.clone() {
                let is_running = self.processes.id(self.system.name(who)).is_some();
                match change {
                    Change::Heal if is_running => {
                        self.apply_to_process(who, Change::Resume(who))?
                    }
                    Change::Heal => _ = self.apply(Change::Start(who))?,
                    _ if change.process() == Some(who) => self.apply_to_process(who, change)?,
                    _ => {}
                }
            }
        }
        Ok(now)
    }

    fn apply_to_process(&mut self, who: ParticipantId, change: Change) -> Result<(), Diagnostic> {
        let name = self.system.name(who);
        let request = match change {
            Change::Ask(_, Command::Acknowledge) => Some(Request::Acknowledge),
            Change::Ask(_, Command::Promote { force }) => Some(Request::Promote { force }),
            Change::Ask(_, Command::Switchover) => Some(Request::Switchover),
            _ => None,
        };
        match change {
            Change::Crash(_) => _ = self.processes.kill(name),
            Change::Pause(_) => self.processes.pause(name),
            Change::Resume(_) => self.processes.resume(name),
            Change::Ask(_, Command::Stop) => _ = self.processes.stop(name),
            Change::Hang(_) | Change::Lag(_) => {
                let cause = format!("the lab cannot do that to `{name}`, which is a real process");
                return Err(Diagnostic::error(cause)
                    .fix("leave the node simulated, or signal its application yourself"));
            }
            Change::Start(_) => spawn(&mut self.processes, &self.launcher, name, self.address)?,
            _ => {}
        }
        if let Some(request) = request {
            // The answer can take a lease, and what comes of it shows in the log.
            let system = self.system.clone();
            thread::spawn(move || control::ask(&system, who, request));
        }
        Ok(())
    }

    /// Ends every process. The log is then complete.
    pub fn close(mut self) -> (Log, Option<Account>) {
        let account = lock(&self.emulator).finish();
        // A primary that is still frozen must get to say when its authority ended.
        self.processes.stop_all();
        (self.log().clone(), account)
    }
}

fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            [127, 0, 0, 1].into()
        } else {
            std::net::Ipv6Addr::LOCALHOST.into()
        });
    }
    address
}

pub(crate) fn bind(listen: SocketAddr) -> Result<(SocketAddr, UdpSocket), Diagnostic> {
    let bind = || {
        let socket = UdpSocket::bind(listen)?;
        socket.set_nonblocking(true)?;
        io::Result::Ok((socket.local_addr()?, socket))
    };
    bind().map_err(|error| {
        Diagnostic::error(format!("cannot listen on {listen}: {error}"))
            .fix("choose another address with `--listen`")
    })
}

pub(crate) fn spawn(
    processes: &mut Processes,
    launcher: &Launcher,
    name: &str,
    lab: SocketAddr,
) -> Result<(), Diagnostic> {
    let mut command = launcher(name);
    command
        .args(["--lab", &reachable(lab).to_string(), "--events", "-"])
        .stderr(process::Stdio::null());
    processes
        .start(name, &mut command)
        .map_err(|error| Diagnostic::error(format!("cannot start {name}: {error}")))
}

pub(crate) fn foreign(name: &str) -> Diagnostic {
    Diagnostic::error(format!(
        "the lab did not start `{name}`, so it can do nothing to that process"
    ))
    .fix("signal the process yourself, or let the lab start it with `--spawn`")
}

pub(crate) fn await_datagram(socket: &UdpSocket, at_most: Span) {
    let timeout = Timespec::try_from(Duration::from(at_most)).ok();
    let _ = poll(&mut [PollFd::new(socket, PollFlags::IN)], timeout.as_ref());
}

fn serve(socket: &UdpSocket, emulator: &Weak<Mutex<Emulator>>) {
    while let Some(wait) = emulator.upgrade().map(|emulator| lock(&emulator).serve()) {
        await_datagram(socket, wait.min(LONGEST_WAIT));
    }
}
