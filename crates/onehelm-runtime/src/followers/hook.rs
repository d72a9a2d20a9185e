//! Runs a program on each change of role. No run waits for another.

use crate::Result;
use crate::journal::Scribe;
use crate::queue::Receiver;
use onehelm_core::pair::{Role, Seat};
use onehelm_source::Diagnostic;
use onehelm_system::Hook;
use rustix::fs::{Access, access};
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::json;
use std::collections::VecDeque;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// One more kills the oldest.
const MOST_AT_ONCE: usize = 16;
const POLL: Duration = Duration::from_millis(20);

struct Run {
    child: Child,
    role: Role,
    deadline: Instant,
}

/// A hook that cannot run is better found now than at a takeover.
pub(super) fn check(hook: &Hook) -> Result<()> {
    let (program, path) = (&hook.program, std::env::var_os("PATH").unwrap_or_default());
    let is_program = |path: &Path| path.is_file() && access(path, Access::EXEC_OK).is_ok();
    let is_bare = program.parent() == Some(Path::new(""));
    if if is_bare {
        std::env::split_paths(&path).any(|dir| is_program(&dir.join(program)))
    } else {
        is_program(program)
    } {
        return Ok(());
    }
    Err(Diagnostic::error(format!(
        "the hook {} is not a program that this user can run",
        program.display()
    ))
    .fix("no shell reads `hooks.on_role`: list an executable file, then each of its arguments"))
}

pub(super) fn follow(hook: &Hook, name: &str, mut seats: Receiver<Seat>, scribe: &Scribe) {
    let complain = |role: Role, problem: String| {
        scribe.remark(
            "hook",
            json!({"role": role.name(), "problem": problem}),
            format!("the hook for {role} {problem}"),
        );
    };
    let (mut runs, mut last) = (VecDeque::<Run>::new(), None::<Seat>);
    loop {
        let next = seats.wait_at_most((!runs.is_empty()).then_some(POLL));
        let has_ended = next.is_none() && seats.is_closed();
        // A node with no part learns of terms without anything changing for its programs.
        let change = next.filter(|seat| {
            last.is_none_or(|last| last.role != seat.role || seat.role == Role::Primary)
        });
        let mut spare = runs.len() + usize::from(change.is_some());
        runs.retain_mut(|run| {
            let problem = match run.child.try_wait() {
                Ok(Some(status)) => (!status.success()).then(|| format!("has failed: {status}")),
                Ok(None) if change.is_some() && run.role == Role::Primary => {
                    kill(run, "the role is gone")
                }
                Ok(None) if run.deadline <= Instant::now() => {
                    kill(run, &format!("it took over {}", hook.timeout))
                }
                Ok(None) if spare > MOST_AT_ONCE => kill(run, "too many are running"),
                Ok(None) => return true,
                Err(error) => Some(format!("cannot be waited for: {error}")),
            };
            problem.into_iter().for_each(|problem| complain(run.role, problem));
            spare -= 1;
            false
        });
        if let Some(seat) = change {
            match start(hook, name, seat, last.replace(seat)) {
                Ok(child) => runs.push_back(Run {
                    child,
                    role: seat.role,
                    deadline: Instant::now() + hook.timeout.into(),
                }),
                Err(error) => complain(seat.role, format!("cannot start: {error}")),
            }
        }
        match (has_ended, runs.is_empty()) {
            (true, true) => return,
            (true, false) => std::thread::sleep(POLL),
            (false, _) => {}
        }
    }
}

fn start(hook: &Hook, name: &str, seat: Seat, before: Option<Seat>) -> io::Result<Child> {
    let (role, term) = (seat.role.name(), seat.term.to_string());
    let mut command = Command::new(&hook.program);
    command.args(&hook.arguments).args([role, &term]);
    command.envs([("ONEHELM_NAME", name), ("ONEHELM_ROLE", role), ("ONEHELM_TERM", &term)]);
    command
        .env("ONEHELM_PREVIOUS_ROLE", before.map_or("", |before| before.role.name()))
        .env_remove("NOTIFY_SOCKET");
    // Standard output may be the event log.
    command.stdin(Stdio::null()).stdout(io::stderr()).process_group(0).spawn()
}

fn kill(run: &mut Run, why: &str) -> Option<String> {
    let _ = kill_process_group(Pid::from_child(&run.child), Signal::KILL);
    let _ = run.child.wait();
    Some(format!("was killed: {why}"))
}
