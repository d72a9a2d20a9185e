//! A scenario, in real time.

use super::stage::{Played, Stage};
use onehelm_core::{ParticipantId, Span};
use onehelm_source::Diagnostic;
use onehelm_system::{Change, Scenario};
use std::time::{Duration, Instant};

/// For the processes that the lab starts itself.
const PATIENCE: Duration = Duration::from_secs(20);

/// Starts everything, and returns at a scenario's time zero.
pub(super) fn settle(stage: &mut Stage) -> Played<()> {
    let give_up = |cause: &str| {
        Diagnostic::error(format!("{cause} in {} s", PATIENCE.as_secs()))
            .fix("start a participant with `onehelm run` to see why")
    };
    let have_attached = |stage: &Stage, all: &[ParticipantId]| {
        all.iter().all(|&who| stage.lab.is_attached(who)).then_some(())
    };
    stage.start_all()?;
    stage.watch_for(Duration::MAX, |stage| have_attached(stage, &stage.awaited))?;
    stage
        .watch_for(PATIENCE, |stage| have_attached(stage, &stage.spawned))?
        .ok_or_else(|| give_up("a process that the lab started has not attached"))?;
    let patience = if stage.awaited.is_empty() {
        PATIENCE + stage.lab.pace().settling.into()
    } else {
        Duration::MAX
    };
    let settled = stage.watch_for(patience, |stage| stage.lab.is_settled().then_some(()))?;
    Ok(settled.ok_or_else(|| give_up("the participants have not all taken their roles"))?)
}

pub(super) fn play(stage: &mut Stage, scenario: &Scenario, duration: Option<Span>) -> Played<()> {
    scenario.cues.iter().try_for_each(|&(_, change)| stage.lab.check(change))?;
    if !scenario.cold {
        settle(stage)?;
    }
    let (zero, duration) =
        (Instant::now(), duration.unwrap_or(scenario.length() + stage.lab.pace().calm));
    let instants = scenario.cues.chunk_by(|(at, _), (other, _)| at == other);
    for cues in instants.take_while(|cues| cues[0].0 <= duration) {
        stage.watch_until(zero + Duration::from(cues[0].0))?;
        // All are applied before any is printed, so that a slow terminal cannot part them.
        let changes: Vec<Change> = cues.iter().map(|(_, change)| *change).collect();
        stage.lab.apply(&changes)?;
        changes.iter().for_each(|change| stage.announce(change.to_text(stage.system)));
    }
    stage.watch_until(zero + Duration::from(duration))
}
