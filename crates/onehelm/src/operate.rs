//! `onehelm status`, `acknowledge` and `promote`

use crate::cli::Query;
use crate::output::{complain, say};
use crate::{Result, VIOLATED};
use onehelm_runtime::control::{self, PathStatus, Rejected, Request, Status};
use onehelm_source::Diagnostic;
use std::process::ExitCode;

pub(crate) fn run(query: &Query, request: Request) -> Result<ExitCode> {
    let (system, participant) = query.target.load()?;
    let response = control::ask(&system, participant, request)?;
    match response.status {
        Some(status) if query.json => say(serde_json::json!(status)),
        Some(status) => say(describe(&status)),
        None => {}
    }
    let Some(why) = response.refused else { return Ok(ExitCode::SUCCESS) };
    complain(&Diagnostic::error(format!("`{}` refuses: {why}", system.name(participant))));
    Ok(ExitCode::from(VIOLATED))
}

fn describe(status: &Status) -> String {
    let mut rows = vec![("role", status.role.clone()), ("term", status.term.to_string())];
    rows.extend(status.reason.clone().map(|reason| ("why", reason)));
    rows.extend(status.authority_ms.map(|left| ("authority", format!("{left:.1} ms left"))));
    match &status.takeover {
        Some(takeover) => {
            let verdict = if takeover.possible { "possible" } else { "not possible" };
            rows.push(("NRP", status.nrp.clone().unwrap_or("none".into())));
            rows.push(("takeover", format!("{verdict}: {}", takeover.why)));
        }
        None => rows.push((
            "lease",
            status.holder.as_ref().map_or("free".into(), |node| format!("held by {node}")),
        )),
    }
    rows.extend(
        status.disk_error.as_ref().map(|error| ("disk", format!("cannot store terms: {error}"))),
    );

    let label = |path: &PathStatus| format!("{} on {}", path.to, path.network);
    let width = status.paths.iter().map(|path| label(path).chars().count()).max().unwrap_or(0);
    for (index, path) in status.paths.iter().enumerate() {
        let heading = if index == 0 { "paths" } else { "" };
        rows.push((heading, format!("{:width$}  {}", label(path), path_health(path))));
    }
    rows.push(("dropped", dropped(status.rejected)));

    let lines = rows.iter().map(|(heading, text)| format!("\n  {heading:10} {text}"));
    status.name.clone() + &lines.collect::<String>()
}

fn path_health(path: &PathStatus) -> String {
    let health = match path.heard_ms_ago {
        _ if path.healthy => "up".into(),
        Some(ago) => format!("down, last heard {:.1} s ago", ago / 1000.0),
        None => "down, never heard".into(),
    };
    path.problem.iter().fold(health, |health, problem| format!("{health}; {problem}"))
}

fn dropped(rejected: Rejected) -> String {
    let Rejected { foreign, malformed, version, forged, mismatched, replayed, stale } = rejected;
    let counts = [
        (foreign, "foreign"),
        (malformed, "malformed"),
        (version, "of another version"),
        (forged, "forged"),
        (mismatched, "with other settings"),
        (replayed, "replayed"),
        (stale, "from before a restart or first contact"),
    ];
    let parts: Vec<_> = counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, cause)| format!("{count} {cause}"))
        .collect();
    if parts.is_empty() { "no datagrams".into() } else { parts.join(", ") }
}
