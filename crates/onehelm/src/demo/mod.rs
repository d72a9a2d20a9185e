//! `onehelm demo`: a real pair on loopback, through a series of faults.

mod summary;

use crate::lab::stage::{Cast, Halt, Played, Stage, scratch_dir};
use crate::output::say;
use crate::{INCOMPLETE, Result, VIOLATED, init};
use onehelm_lab::monotonic_ns;
use onehelm_runtime::control::{self, Request};
use onehelm_source::Diagnostic;
use onehelm_system::Change;
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::time::{Duration, Instant};
use summary::{Scene, Summary};

/// Slow enough for a desktop that is busy with other things.
const HEARTBEAT: &str = "pair.heartbeat=20ms";
const PATIENCE: Duration = Duration::from_secs(20);
const DIAGRAM: &str = "         ┌─ a1 ── a2 ── a3 ─┐
  dcn1 ──┤                  ├── dcn2
         └─ b1 ── b2 ── b3 ─┘";

/// A long demo repeats the faults, so that no scene takes much longer than this.
const LONGEST_SCENE: Duration = Duration::from_secs(4);
/// Long enough for a takeover.
const SHORTEST_FAULT: Duration = Duration::from_millis(250);

#[derive(Clone, Copy)]
enum Mishap {
    Crash,
    Split,
    LostHeartbeats,
    Pause,
    CutOff,
}

impl Mishap {
    const ALL: [Self; 5] =
        [Self::Crash, Self::Split, Self::LostHeartbeats, Self::Pause, Self::CutOff];

    fn name(self) -> &'static str {
        match self {
            Self::Crash => "crash",
            Self::Split => "split",
            Self::LostHeartbeats => "lost heartbeats",
            Self::Pause => "pause",
            Self::CutOff => "cut off",
        }
    }

    fn story(self, primary: &str) -> String {
        match self {
            Self::Crash => format!("the primary, {primary}, is killed"),
            Self::Split => "switches a2 and b2 fail, so the nodes cannot hear each other".into(),
            Self::LostHeartbeats => {
                "every heartbeat is lost, while both nodes reach the NRP".into()
            }
            Self::Pause => format!("the primary, {primary}, freezes"),
            Self::CutOff => format!("the primary, {primary}, loses both its links"),
        }
    }

    /// In the words of a scenario.
    fn changes(self, primary: &str) -> Vec<String> {
        let nearest = if primary == "dcn1" { ["a1", "b1"] } else { ["a3", "b3"] };
        match self {
            Self::Crash => vec![format!("crash {primary}")],
            Self::Split => vec!["fail a2".into(), "fail b2".into()],
            Self::LostHeartbeats => vec!["lose between dcn1 dcn2".into()],
            Self::Pause => vec![format!("pause {primary}")],
            Self::CutOff => nearest.map(|switch| format!("cut {primary} {switch}")).into(),
        }
    }

    fn remedy(self, primary: &str) -> String {
        match self {
            Self::Crash => format!("{primary} is started again"),
            Self::Pause => format!("{primary} thaws"),
            Self::Split | Self::LostHeartbeats | Self::CutOff => "the networks heal".into(),
        }
    }
}

pub(crate) fn run(seconds: u32, json: bool) -> Result<ExitCode> {
    let dir = scratch_dir()?;
    let (file, listen) = (init::write_files(dir.path())?, (Ipv4Addr::LOCALHOST, 0).into());
    let cast = Cast {
        spawned: &["all".into()],
        awaited: &[],
        listen,
        seed: 1,
        keeps_account: false,
        is_narrated: !json,
    };
    let mut stage = Stage::new(&file, &[HEARTBEAT.into()], dir, &cast)?;
    let mut scenes = Vec::new();
    let played = play(&mut stage, Duration::from_secs(seconds.into()), &mut scenes);
    let summary = Summary::new(scenes, &stage.close().1);
    if json {
        say(summary.as_json())
    } else {
        say(&summary)
    }
    match played {
        _ if !summary.overlap.is_zero() => Ok(ExitCode::from(VIOLATED)),
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(Halt::Interrupted) => Ok(ExitCode::from(INCOMPLETE)),
        Err(Halt::Broken(error)) => Err(error),
    }
}

/// Waits until both nodes say that a takeover is possible, and returns the primary.
fn await_redundancy(stage: &mut Stage) -> Played<String> {
    let primary = stage.watch_for(PATIENCE, |stage| {
        let statuses = stage
            .system
            .ids()
            .take(2)
            .filter_map(|id| control::ask(&stage.system, id, Request::Status).ok()?.status);
        let ready: Vec<_> = statuses
            .filter(|status| status.takeover.as_ref().is_some_and(|takeover| takeover.possible))
            .collect();
        ready
            .iter()
            .find(|status| ready.len() == 2 && status.role == "primary")
            .map(|primary| primary.name.clone())
    })?;
    let cause = format!(
        "the demo cannot go on: there is no primary with a backup after {} s",
        PATIENCE.as_secs()
    );
    Ok(primary.ok_or(Diagnostic::error(cause))?)
}

fn play(stage: &mut Stage, length: Duration, scenes: &mut Vec<Scene>) -> Played<()> {
    let (end, pair) = (Instant::now() + length, &stage.system.pair);
    stage.print(format_args!(
        "Two nodes and four witnesses, each a real process, on emulated switches.\n\
         The heartbeat is {}, and authority lasts for {}.\n\n{DIAGRAM}\n",
        pair.heartbeat,
        pair.authority()
    ));
    stage.announce("COLD START");
    stage.start_all()?;
    await_redundancy(stage)?;
    let rounds = length.div_duration_f64(LONGEST_SCENE).ceil() as usize;
    let count = rounds.next_multiple_of(Mishap::ALL.len());

    for (mishap, left) in Mishap::ALL.into_iter().cycle().zip((1..=count as u32).rev()) {
        let start = Instant::now();
        let slot = end.saturating_duration_since(start) / left;
        let primary = await_redundancy(stage)?;
        stage.watch_until(start + slot / 3)?;

        stage.print("");
        stage.announce(format_args!(
            "{}: {}",
            mishap.name().to_uppercase(),
            mishap.story(&primary)
        ));
        let changes =
            mishap.changes(&primary).into_iter().map(|text| Change::parse(&text, &stage.system));
        let struck_ns = stage.lab.apply_all(&changes.collect::<Result<Vec<_>>>()?)?;
        stage.watch_until(Instant::now() + SHORTEST_FAULT.max(slot / 3))?;
        scenes.push(Scene { fault: mishap.name(), struck_ns, mended_ns: monotonic_ns() });

        stage.announce(mishap.remedy(&primary));
        stage.lab.apply(Change::Heal)?;
        await_redundancy(stage)?;
        stage.watch_until(start + slot)?;
    }
    Ok(())
}
