//! `onehelm demo`: a real pair on loopback, through a series of faults.

mod stage;
mod summary;

use crate::output::say;
use crate::{INCOMPLETE, Result, VIOLATED};
use onehelm_lab::monotonic_ns;
use onehelm_source::Diagnostic;
use onehelm_world::Fault;
use stage::{Halt, Stage};
use std::process::ExitCode;
use std::time::{Duration, Instant};
use summary::{Scene, Summary};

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

    fn strike(self, stage: &mut Stage, primary: &str) {
        match self {
            Self::Crash => drop(stage.processes.kill(primary)),
            Self::Split => ["a2", "b2"]
                .into_iter()
                .for_each(|name| stage.switches.inject(Fault::Switch(name.into()))),
            Self::LostHeartbeats => stage.switches.inject(Fault::Heartbeats),
            Self::Pause => stage.processes.pause(primary),
            Self::CutOff => {
                for network in &stage.system.networks {
                    let links = network
                        .path
                        .windows(2)
                        .filter(|link| link.iter().any(|end| end == primary));
                    links.for_each(|link| stage.switches.inject(Fault::link(&link[0], &link[1])));
                }
            }
        }
    }

    fn mend(self, stage: &mut Stage, primary: &str) -> std::result::Result<(), Halt> {
        match self {
            Self::Crash => {
                stage.announce(format_args!("{primary} is started again"));
                stage.start(primary)?;
            }
            Self::Pause => {
                stage.announce(format_args!("{primary} thaws"));
                stage.processes.resume(primary);
            }
            Self::Split | Self::LostHeartbeats | Self::CutOff => {
                stage.announce("the networks heal");
                stage.switches.heal();
            }
        }
        Ok(())
    }
}

pub(crate) fn run(seconds: u32, json: bool) -> Result<ExitCode> {
    let mut stage = Stage::new(!json)?;
    let mut scenes = Vec::new();
    let played = play(&mut stage, Duration::from_secs(seconds.into()), &mut scenes);
    let summary = Summary::new(scenes, &stage.close());
    if json {
        say(summary.as_json())
    } else {
        say(&summary)
    }
    match played {
        _ if !summary.overlap.is_zero() => Ok(ExitCode::from(VIOLATED)),
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(Halt::Interrupted) => Ok(ExitCode::from(INCOMPLETE)),
        Err(Halt::Broken(why)) => Err(Diagnostic::error(format!("the demo cannot go on: {why}"))),
    }
}

fn play(
    stage: &mut Stage,
    length: Duration,
    scenes: &mut Vec<Scene>,
) -> std::result::Result<(), Halt> {
    let end = Instant::now() + length;
    stage.open()?;
    let rounds = length.div_duration_f64(LONGEST_SCENE).ceil() as usize;
    let count = rounds.next_multiple_of(Mishap::ALL.len());

    for (mishap, left) in Mishap::ALL.into_iter().cycle().zip((1..=count as u32).rev()) {
        let start = Instant::now();
        let slot = end.saturating_duration_since(start) / left;
        let primary = stage.await_redundancy()?;
        stage.watch_until(start + slot / 3)?;

        stage.new_scene(format_args!(
            "{}: {}",
            mishap.name().to_uppercase(),
            mishap.story(&primary)
        ));
        let struck_ns = monotonic_ns();
        mishap.strike(stage, &primary);
        stage.watch_until(Instant::now() + SHORTEST_FAULT.max(slot / 3))?;
        scenes.push(Scene { fault: mishap.name(), struck_ns, mended_ns: monotonic_ns() });

        mishap.mend(stage, &primary)?;
        stage.await_redundancy()?;
        stage.watch_until(start + slot)?;
    }
    Ok(())
}
