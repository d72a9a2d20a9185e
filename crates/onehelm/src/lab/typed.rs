//! Commands that are typed into a lab, or piped.

use super::stage::{Played, Stage};
use crate::output::{complain, say};
use crate::units::parse_span;
use onehelm_core::Span;
use onehelm_core::pair::Side;
use onehelm_source::Diagnostic;
use onehelm_system::{Change, Roster};
use onehelm_world::Timing;
use std::io::{self, BufRead, Read};
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::time::{Duration, Instant};

const LONGEST_LINE: u64 = 4096;

/// A lab that commands can be typed into.
pub(crate) trait Typist {
    const HELP: &'static str;

    fn system(&self) -> &dyn Roster;

    /// Waits for something to be so, unless that takes longer than `patience`.
    fn watch_for<T>(
        &mut self,
        patience: Duration,
        probe: impl FnMut(&Self) -> Option<T>,
    ) -> Played<Option<T>>;

    fn strike(&mut self, change: Change) -> crate::Result<()>;

    fn announce(&mut self, text: &str);

    /// Names, and roles as far as the lab can tell.
    fn roles(&self) -> Vec<(&str, String)>;

    /// How long it goes on after the last command.
    fn aftermath(&self) -> Span;
}

impl Typist for Stage {
    const HELP: &'static str = "  fail SWITCH          cut A B              cut A to B
  lose, duplicate or delay TIME, then any of: N%, from A, to B, between A B, on NETWORK
  mend FAULT           heal
  crash, start, pause, resume, stop, switchover, acknowledge or promote NAME
  hang or lag NODE
  status               wait TIME            quit";

    fn system(&self) -> &dyn Roster {
        &self.system
    }

    fn watch_for<T>(
        &mut self,
        patience: Duration,
        probe: impl FnMut(&Self) -> Option<T>,
    ) -> Played<Option<T>> {
        Stage::watch_for(self, patience, probe)
    }

    fn strike(&mut self, change: Change) -> crate::Result<()> {
        self.lab.apply(change).map(drop)
    }

    fn announce(&mut self, text: &str) {
        Stage::announce(self, text);
    }

    fn roles(&self) -> Vec<(&str, String)> {
        roles(self).into()
    }

    fn aftermath(&self) -> Span {
        Timing::of(&self.system).settling * 2
    }
}

fn lines() -> Receiver<String> {
    let (sender, receiver) = sync_channel(0);
    std::thread::spawn(move || {
        let mut line = Vec::new();
        while io::stdin()
            .lock()
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line)
            .is_ok_and(|length| length > 0)
        {
            let _ = sender.send(String::from_utf8_lossy(&std::mem::take(&mut line)).into_owned());
        }
    });
    receiver
}

/// With no input at all, the lab only serves, until it is told to end.
pub(crate) fn obey<S: Typist>(stage: &mut S, duration: Option<Span>) -> Played<()> {
    stage.announce("Type a fault, or `help`.");
    let (lines, started, mut has_obeyed) = (lines(), Instant::now(), false);
    let left = || {
        duration.map_or(Duration::MAX, |duration| {
            Duration::from(duration).saturating_sub(started.elapsed())
        })
    };
    let next = |_: &S| match lines.try_recv() {
        Err(TryRecvError::Empty) => None,
        line => Some(line.ok()),
    };
    while let Some(line) = stage.watch_for(left(), next)?.flatten() {
        has_obeyed = true;
        let line = line.split('#').next().unwrap_or_default().trim();
        match line.split_once(char::is_whitespace).unwrap_or((line, "")) {
            ("", _) => {}
            ("quit" | "exit", _) => return Ok(()),
            ("help", _) => say(S::HELP),
            ("status", _) => stage
                .roles()
                .iter()
                .for_each(|(name, role)| say(format_args!("  {name} is {role}"))),
            ("wait", time) => match parse_span(time) {
                Ok(time) => _ = stage.watch_for(time.into(), |_| None::<()>)?,
                Err(fix) => complain(&Diagnostic::error("`wait` needs a time").fix(fix)),
            },
            _ => {
                match Change::parse(line, stage.system()).and_then(|change| stage.strike(change)) {
                    Ok(()) => stage.announce(&onehelm_report::inert(line)),
                    Err(error) => complain(&error),
                }
            }
        }
    }
    let aftermath = stage.aftermath().into();
    stage
        .watch_for(
            if has_obeyed && duration.is_none() { aftermath } else { left() },
            |_| None::<()>,
        )
        .map(drop)
}

/// Each node's name, and its role as far as the log tells.
pub(super) fn roles(stage: &Stage) -> [(&str, String); 2] {
    let records = stage.lab.log().records();
    Side::BOTH.map(Side::participant).map(|who| {
        let name = stage.system.name(who);
        let last = records
            .iter()
            .rfind(|record| record.name == name && matches!(&*record.event, "role" | "killed"));
        let role = last.and_then(|record| record.role.clone()).unwrap_or("down".into());
        (
            name,
            if stage.lab.is_foreign(who) {
                "a real process: ask it with `onehelm status`".into()
            } else {
                role
            },
        )
    })
}
