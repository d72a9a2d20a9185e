//! Sets a participant up, runs it, and winds it down.

use crate::application::{self, Line};
use crate::control::{self, Console};
use crate::followers::Bulletin;
use crate::journal::{self, Journal, Logs, Recent, Scribe};
use crate::net::{Identity, Net};
use crate::plant::{DeviceEnd, ExecutiveDriver, GateDriver, NodeEnd, liaison};
use crate::recording::{Recorder, Tape};
use crate::roles::{Driver, Surroundings};
use crate::store::{Store, TermFile};
use crate::{Result, clock, host, systemd, web};
use onehelm_controller::Blueprint;
use onehelm_core::link::Channel;
use onehelm_core::pair::{Arbitration, Side};
use onehelm_core::plant::{Executive, Gate};
use onehelm_core::{BootId, ParticipantId, StoredTerms};
use onehelm_source::Diagnostic;
use onehelm_system::{Application, Device, System};
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// How long a stuck log, disk or hook can delay the end of the process.
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

/// How to run a participant, beyond what the system file says.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Where to append the event log. `-` is standard output.
    pub events: Option<PathBuf>,
    /// Emulated switches to send everything through, instead of using the file's addresses.
    pub lab: Option<SocketAddr>,
    /// Where to record every input and decision about roles, and in how many bytes at most.
    pub record: Option<(PathBuf, u64)>,
    /// Where to serve the live page, the metrics and the health.
    pub http: Option<SocketAddr>,
    /// A node's application. With none, it waits for one on its control socket.
    pub controller: Option<Blueprint>,
}

/// Runs a participant on the calling thread until SIGTERM or SIGINT has made it hand over.
///
/// `warn` is given anything doubtful that turns up before the start.
pub fn run(
    system: System,
    me: ParticipantId,
    options: &Options,
    warn: impl Fn(&Diagnostic),
) -> Result<()> {
    let system = Arc::new(system);
    check_participant(&system, me, options, &warn)?;
    let (keys, exposed) = system.keys()?;
    system.warnings.iter().chain(&exposed).for_each(&warn);
    let (term_file, stored) = TermFile::open(&system.state_dir, system.name(me))?;
    let events = options.events.as_deref().map(journal::open_event_log).transpose()?;
    let web =
        options.http.map(web::listen).transpose()?.map(|listener| (listener, Recent::default()));

    // Zero stands for "no process" in a datagram.
    let boot = BootId(getrandom::u64().map_err(cannot_run)?.max(1));
    let recent = web.as_ref().map(|(_, recent)| recent.clone());
    let Logs { main: journal, executive, scribe, threads } =
        Logs::start(&system, me, events, recent).map_err(cannot_run)?;
    let (store, store_thread) = Store::start(term_file).map_err(cannot_run)?;
    let mut helpers = vec![store_thread];
    let launch = Launch {
        system: &system,
        options,
        warn: &warn,
        console: Console::new(system.clone(), me, keys.clone()),
        identity: Identity { me, boot, keys, lab: options.lab },
        signals: host::stop_signals().map_err(cannot_run)?,
        scribe: &scribe,
        helpers: &mut helpers,
        web,
    };
    let outcome = match system.application.as_ref().zip(system.gate(me)) {
        Some((application, gate)) => {
            drop(executive);
            launch.run_gate(
                &gate.config,
                &application.devices[gate.device],
                (store, stored),
                journal,
            )
        }
        None => launch.run_member((store, stored), [journal, executive]),
    };
    let limit = Instant::now() + FLUSH_LIMIT;
    let_finish(&helpers, limit - FLUSH_LIMIT / 4);
    scribe.retire();
    let_finish(&threads, limit);
    outcome
}

fn cannot_run(error: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("cannot run: {error}"))
}

/// What every kind of participant starts from.
struct Launch<'a> {
    system: &'a Arc<System>,
    options: &'a Options,
    warn: &'a dyn Fn(&Diagnostic),
    console: Console,
    identity: Identity,
    signals: UnixStream,
    scribe: &'a Scribe,
    helpers: &'a mut Vec<JoinHandle<()>>,
    web: Option<(TcpListener, Recent)>,
}

impl Launch<'_> {
    fn run_member(
        mut self,
        (store, stored): (Store, StoredTerms),
        [journal, second_journal]: [Journal; 2],
    ) -> Result<()> {
        let (system, me, boot) = (self.system, self.identity.me, self.identity.boot);
        let tape = self
            .options
            .record
            .as_ref()
            .map(|(path, limit)| Tape::open(path, *limit))
            .transpose()?;
        let net = Net::open(system, Channel::Roles, &self.identity, self.warn)?;
        let (recorder, recording_thread) = tape
            .map(|tape| Recorder::start(tape, system, me))
            .transpose()
            .map_err(cannot_run)?
            .unzip();
        self.helpers.extend(recording_thread);
        let bulletin = Bulletin::start(system, me, self.scribe, self.helpers)?;
        let (desk, commands) = (
            self.console.add_desk().map_err(cannot_run)?,
            self.console.take_commands().map_err(cannot_run)?,
        );
        let hosted = system.application.as_ref().zip(Side::of(me));
        let (executive, line) = hosted
            .map(|(application, side)| self.start_executive(application, side, second_journal))
            .transpose()?
            .unzip();

        let around =
            Surroundings { net, store, journal, desk, commands, recorder, bulletin, executive };
        self.go_live(line.flatten(), |signals| {
            Driver::start(&system.pair, (me, boot, stored), around).run(signals)
        })
    }

    /// Gives the line too, if it is left for an application on the control socket.
    fn start_executive(
        &mut self,
        application: &Application,
        side: Side,
        journal: Journal,
    ) -> Result<(NodeEnd, Option<Line>)> {
        let (config, scheduling) = (application.config.clone(), self.system.scheduling);
        // Any missing address has been warned of already.
        let net = Net::open(self.system, Channel::Plant, &self.identity, |_| {})?;
        let start = || {
            let ((node_end, node), (line, counter)) = (liaison()?, application::line(&config)?);
            self.console.latest = line.latest.clone();
            let devices = application.devices.iter().zip(&config.devices);
            let devices = devices
                .map(|(device, way)| {
                    way.gate.is_empty().then(|| self.start_device(device)).transpose()
                })
                .collect::<io::Result<_>>()?;
            let executive = Executive::new(&config, side, self.identity.boot, |size| vec![0; size]);
            let driver = Box::new(ExecutiveDriver {
                config,
                executive,
                net,
                journal,
                desk: self.console.add_desk()?,
                node,
                counter,
                devices,
                cycles: 0,
            });
            // If it fails, the node finds its queue closed, and ends.
            self.helpers.push(host::spawn_at(
                host::below(scheduling, 1),
                "executive",
                move || drop(driver.run()),
            )?);

            let Some(blueprint) = self.options.controller else {
                return Ok((node_end, Some(line)));
            };
            let (application, scribe) = (Arc::new(application.clone()), self.scribe.clone());
            host::spawn_controller(scheduling, move || {
                application::run_controller(blueprint, application, line, &scribe)
            })?;
            io::Result::Ok((node_end, None))
        };
        start().map_err(cannot_run)
    }

    fn start_device(&mut self, device: &Device) -> io::Result<DeviceEnd> {
        let (end, problem) =
            DeviceEnd::start(device, host::below(self.system.scheduling, 1), self.scribe.clone())?;
        self.console.devices.push((device.name.clone(), problem));
        Ok(end)
    }

    fn run_gate(
        mut self,
        config: &onehelm_core::plant::GateConfig,
        device: &Device,
        (store, stored): (Store, StoredTerms),
        journal: Journal,
    ) -> Result<()> {
        let net = Net::open(self.system, Channel::Plant, &self.identity, self.warn)?;
        let (desk, device) = (
            self.console.add_desk().map_err(cannot_run)?,
            self.start_device(device).map_err(cannot_run)?,
        );
        let gate = Gate::new(config, clock::now(), self.identity.boot, stored);
        let driver = GateDriver {
            config,
            gate,
            net,
            store,
            journal,
            desk,
            device,
            counts: Default::default(),
            stopped: false,
        };
        self.go_live(None, |signals| driver.run(signals))
    }

    fn go_live(
        self,
        line: Option<Line>,
        drive: impl FnOnce(&UnixStream) -> io::Result<()>,
    ) -> Result<()> {
        let console = Arc::new(self.console);
        let _socket = control::serve(&console, line).map_err(cannot_run)?;
        if let Some((listener, recent)) = self.web {
            web::serve_participant(listener, console.clone(), recent).map_err(cannot_run)?;
        }
        systemd::report_to_systemd(&console).map_err(cannot_run)?;
        host::apply(self.system.scheduling)?;
        drive(&self.signals).map_err(cannot_run)
    }
}

fn check_participant(
    system: &System,
    me: ParticipantId,
    options: &Options,
    warn: impl Fn(&Diagnostic),
) -> Result<()> {
    let (form, name) = (system.pair.arbitration, system.name(me));
    if !system.has_process(me) {
        let cause = format!(
            "`{name}` needs no witness: under `{form}` arbitration the switch itself answers pings"
        );
        return Err(
            Diagnostic::error(cause).fix("run only the nodes, or set `arbitration = \"lease\"`")
        );
    }
    if options.record.is_some() && system.gate(me).is_some() {
        return Err(
            Diagnostic::error("`--record` is only for a node or a witness").fix("leave it out")
        );
    }
    if form == Arbitration::Published {
        let cause = "`published` arbitration is for study: it gives two primaries when both networks \
                     fail at about the same time, or when heartbeats are lost";
        warn(&Diagnostic::warning(cause).fix("on a plant, use `arbitration = \"lease\"`"));
    }
    options
        .controller
        .iter()
        .try_for_each(|controller| controller.check(system.application.as_ref()).map(drop))
}

/// Helpers end by themselves once their queues are closed and empty.
fn let_finish(helpers: &[JoinHandle<()>], limit: Instant) {
    while !helpers.iter().all(JoinHandle::is_finished) && Instant::now() < limit {
        std::thread::sleep(Duration::from_millis(1));
    }
}
