//! Sets a participant up, runs it, and winds it down.

use crate::driver::Driver;
use crate::journal::{self, Journal};
use crate::net::{Net, Sockets};
use crate::recording::{Recorder, Tape};
use crate::store::{Store, TermFile};
use crate::{Result, control, host};
use onehelm_core::link::Endpoint;
use onehelm_core::pair::Arbitration;
use onehelm_core::{BootId, ParticipantId};
use onehelm_source::Diagnostic;
use onehelm_system::System;
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// How long a stuck log or disk can delay the end of the process.
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

/// How to run a participant, beyond what the system file says.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Where to append the event log. `-` is standard output.
    pub events: Option<PathBuf>,
    /// Emulated switches to send everything through, instead of using the file's addresses.
    pub lab: Option<SocketAddr>,
    /// Where to record every input and decision, and in how many bytes at most.
    pub record: Option<(PathBuf, u64)>,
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
    let name = system.name(me);
    check_form(&system, me, &warn)?;
    let (key, exposed) = system.key()?;
    system.warnings.iter().chain(&exposed).for_each(&warn);
    let (term_file, stored) = TermFile::open(&system.state_dir, name)?;
    let events = options.events.as_deref().map(journal::open_event_log).transpose()?;
    let tape = options.record.as_ref().map(|(path, limit)| Tape::open(path, *limit)).transpose()?;

    let failed = |error: io::Error| Diagnostic::error(format!("cannot run `{name}`: {error}"));
    // Zero stands for "no process" in a datagram.
    let boot = BootId(
        getrandom::u64().map_err(|error| failed(io::Error::other(error.to_string())))?.max(1),
    );
    let routes = system.routes_from(me);
    let sockets = match options.lab {
        Some(lab) => Sockets::through_lab(lab, &routes)?,
        None => Sockets::direct(&system, me, boot, &warn)?,
    };
    let net = Net::new(&system, sockets, Endpoint::new(key, system.profile(), me, boot), &routes);

    let signals = host::stop_signals().map_err(failed)?;
    let (journal, mut helpers) = Journal::start(&system, me, events).map_err(failed)?;
    let (store, store_thread) = Store::start(term_file).map_err(failed)?;
    helpers.push(store_thread);
    let (recorder, recording_thread) =
        tape.map(|tape| Recorder::start(tape, &system, me)).transpose().map_err(failed)?.unzip();
    helpers.extend(recording_thread);
    let desk = control::serve(&system, me).map_err(failed)?;
    host::apply(system.scheduling)?;

    let outcome =
        Driver::start(&system.pair, (me, boot, stored), net, store, journal, desk, recorder)
            .run(&signals);
    let_finish(&helpers);
    outcome.map_err(failed)
}

fn check_form(system: &System, me: ParticipantId, warn: impl Fn(&Diagnostic)) -> Result<()> {
    let (form, name) = (system.pair.arbitration, system.name(me));
    if !system.has_process(me) {
        let cause = format!(
            "`{name}` needs no witness: under `{form}` arbitration the switch itself answers pings"
        );
        return Err(
            Diagnostic::error(cause).fix("run only the nodes, or set `arbitration = \"lease\"`")
        );
    }
    if form == Arbitration::Published {
        let cause = "`published` arbitration is for study: it gives two primaries when both networks \
                     fail at about the same time, or when heartbeats are lost";
        warn(&Diagnostic::warning(cause).fix("on a plant, use `arbitration = \"lease\"`"));
    }
    Ok(())
}

/// Helpers end by themselves once their queues are closed and empty.
fn let_finish(helpers: &[JoinHandle<()>]) {
    let limit = Instant::now() + FLUSH_LIMIT;
    while !helpers.iter().all(JoinHandle::is_finished) && Instant::now() < limit {
        std::thread::sleep(Duration::from_millis(1));
    }
}
