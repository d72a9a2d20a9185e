//! The logs: plain words on standard error, and the event log as JSON lines.
//!
//! Each has a queue and a thread of its own, so one that is stuck holds up nothing else.

mod render;

pub use render::event_as_json;

use crate::queue::{Receiver, Sender, queue};
use crate::{Result, host};
use onehelm_core::link::Rejection;
use onehelm_core::pair::Event;
use onehelm_core::{Instant, ParticipantId, Route};
use onehelm_source::Diagnostic;
use onehelm_system::System;
use render::Line;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

const BACKLOG: usize = 1024;

/// Something worth logging.
#[derive(Clone, Copy)]
pub(crate) enum Note {
    Started,
    Protocol(Event),
    Path {
        route: Route,
        healthy: bool,
    },
    Complaint {
        route: Route,
        rejection: Rejection,
    },
    /// Storing terms has begun to fail, or works again.
    Disk(Option<io::ErrorKind>),
    /// This many notes were lost, because the log was stuck or could not be written.
    Lost(u64),
}

#[derive(Clone, Copy)]
struct Entry {
    at: Instant,
    note: Note,
    /// Notes before this one for which the queue had no room.
    dropped: u64,
}

/// The real-time thread's end of the logs.
pub(crate) struct Journal {
    logs: Vec<(Sender<Entry>, u64)>,
}

pub(crate) type Output = Box<dyn Write + Send>;

/// Opens the event log for appending. `-` is standard output.
pub(crate) fn open_event_log(path: &Path) -> Result<Output> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdout()));
    }
    let file = File::options().append(true).create(true).open(path).map_err(|error| {
        Diagnostic::error(format!("cannot open the event log {}: {error}", path.display()))
    })?;
    Ok(Box::new(file))
}

impl Journal {
    pub(crate) fn start(
        system: &Arc<System>,
        me: ParticipantId,
        events: Option<Output>,
    ) -> io::Result<(Self, Vec<JoinHandle<()>>)> {
        let text: (Output, fn(&Line) -> String) = (Box::new(io::stderr()), Line::as_text);
        let (mut logs, mut threads) = (Vec::new(), Vec::new());
        for (output, style) in
            [text].into_iter().chain(events.map(|events| (events, Line::as_json as _)))
        {
            let (sender, entries) = queue(BACKLOG)?;
            let system = system.clone();
            let render = move |at, note| Line::new(&system, me, at, note).map(|line| style(&line));
            threads.push(host::spawn("log", move || write_all(entries, output, render))?);
            logs.push((sender, 0));
        }
        Ok((Self { logs }, threads))
    }

    pub(crate) fn note(&mut self, at: Instant, note: Note) {
        for (log, dropped) in &mut self.logs {
            let sent = log.send(Entry { at, note, dropped: *dropped });
            *dropped = if sent { 0 } else { *dropped + 1 };
        }
    }
}

fn write_all(
    mut entries: Receiver<Entry>,
    mut output: Output,
    render: impl Fn(Instant, Note) -> Option<String>,
) {
    let mut lost = 0;
    while let Some(Entry { at, note, dropped }) = entries.wait() {
        lost += dropped;
        let Some(line) = render(at, note) else { continue };
        let gap = if lost > 0 { render(at, Note::Lost(lost)) } else { None };
        // One write, so that participants can share a log.
        let text = gap.unwrap_or_default() + &line;
        let written = output.write_all(text.as_bytes()).and_then(|()| output.flush());
        lost = if written.is_ok() { 0 } else { lost + 1 };
    }
}
