//! `onehelm replay`

use crate::cli::SystemArgs;
use crate::drawing::DrawingArgs;
use crate::output::{complain, say};
use crate::verify::number;
use crate::{Result, VIOLATED};
use clap::Args;
use onehelm_lab::{Difference, Replay};
use onehelm_report::story;
use onehelm_runtime::recording::Playback;
use onehelm_source::Diagnostic;
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(Args)]
pub(crate) struct ReplayArgs {
    #[command(flatten)]
    system: SystemArgs,
    /// What `run --record` wrote. LOG.old is read first, if it is there
    log: PathBuf,
    #[command(flatten)]
    drawing: DrawingArgs,
    /// Print only the results, as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &ReplayArgs) -> Result<ExitCode> {
    let system = args.system.load()?.into_pair()?;
    let mut playback = Playback::open(&args.log)?;
    let replay = Replay::of(&system, &mut playback)?;
    if replay.has_other_settings {
        complain(
            &Diagnostic::warning("the recording was made with other settings")
                .fix("give the file and the `--set` options of that run"),
        );
    }

    let Replay { steps, stretches, .. } = replay;
    let mut summary = vec![match &replay.difference {
        None => format!("The same decisions in all {} steps.", number(steps)),
        Some(Difference { at, input, recorded, replayed }) => {
            format!(
                "Step {} differs, {at} into the recording, on {input}.\n  recorded: {recorded}\n  replayed: {replayed}",
                number(steps)
            )
        }
    }];
    summary.extend((stretches > 1).then(|| {
        format!("They are in {stretches} stretches, with a restart or a gap between each two.")
    }));
    summary.extend((playback.skipped > 0).then(|| {
        format!(
            "{} bytes are cut short or damaged, and were passed over.",
            number(playback.skipped as u64)
        )
    }));
    if args.json {
        let difference = replay.difference.as_ref().map(|Difference { at, input, recorded, replayed }| {
            json!({"step": steps, "at_ms": at.millis(), "input": input, "recorded": recorded, "replayed": replayed})
        });
        say(json!({
            "same": difference.is_none(),
            "difference": difference,
            "steps": steps,
            "stretches": stretches,
            "skipped_bytes": playback.skipped,
        }));
    } else {
        if !replay.account.headlines.steps.is_empty() {
            say(format_args!("{}\n", story(&replay.account.headlines)));
        }
        summary.iter().for_each(say);
    }
    let title = format!("{}: a replay", args.log.file_name().unwrap_or_default().display());
    args.drawing.draw_account(
        &title,
        &summary.join("\n").lines().map(String::from).collect::<Vec<_>>(),
        &replay.account,
    )?;
    Ok(if replay.difference.is_some() { ExitCode::from(VIOLATED) } else { ExitCode::SUCCESS })
}
