//! The command line of `check`, `sim` and `sweep`.

use clap::{Args, ValueEnum};
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

const MAX_SWEEP: i64 = 10_000;

#[derive(Args)]
pub(crate) struct CheckArgs {
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    pub search: SearchArgs,
    /// Draw the first counterexample as a web page
    #[arg(long, value_name = "PAGE.html")]
    pub report: Option<PathBuf>,
    /// Write the whole state space for Graphviz, if it has at most 5,000 states
    #[arg(long, value_name = "GRAPH.dot")]
    pub dot: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct SimArgs {
    #[command(flatten)]
    pub model: ModelArgs,
    /// The seed of the first run. One seed always gives the same run
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// How many runs to make, each with the next seed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    pub runs: u64,
    /// The most steps in one run
    #[arg(long, value_name = "N", default_value_t = 1_000)]
    pub steps: u64,
    /// Draw the last run as a web page
    #[arg(long, value_name = "PAGE.html")]
    pub report: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct SweepArgs {
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    pub search: SearchArgs,
    /// The `env` to vary, and its values, both ends included
    #[arg(long, value_name = "NAME=LO..HI", value_parser = parse_range)]
    pub vary: (String, RangeInclusive<i64>),
}

#[derive(Args)]
pub(crate) struct ModelArgs {
    /// The model: a `.rebeca` file
    pub file: PathBuf,
    /// Its properties [default: the `.property` file beside it]
    #[arg(long, value_name = "FILE")]
    pub property: Option<PathBuf>,
    /// Replace an `env` or `featurevar`, as in `--set heartbeat_period=20`
    #[arg(long = "set", value_name = "NAME=VALUE")]
    pub overrides: Vec<String>,
    /// [default: timed if the model uses time or priorities]
    #[arg(long, ignore_case = true)]
    pub dialect: Option<Dialect>,
    /// How time passes in Timed Rebeca
    #[arg(long, default_value = "tts", ignore_case = true)]
    pub semantics: Semantics,
    /// Stop before using this much memory, as in `500M` or `2G` [default: 3/4 of what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub max_memory: Option<u64>,
    /// Stop after this long, as in `30s` or `5min`
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub timeout: Option<Duration>,
    /// Print only the results, as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub(crate) struct SearchArgs {
    /// [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Stop at about this many states
    #[arg(long, value_name = "N")]
    pub max_states: Option<u64>,
    /// Leave out temporal formulas and the search for Zeno cycles
    #[arg(long)]
    pub safety_only: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Dialect {
    Core,
    Timed,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Semantics {
    Tts,
    Ftts,
}

fn parse_range(text: &str) -> Result<(String, RangeInclusive<i64>), String> {
    let parts =
        text.split_once('=').and_then(|(name, range)| Some((name, range.split_once("..")?)));
    let number =
        |text: &str| text.trim_start_matches('=').trim().parse::<i32>().ok().map(i64::from);
    match parts.and_then(|(name, (low, high))| Some((name, number(low)?, number(high)?))) {
        Some((name, low, high)) if (0..MAX_SWEEP).contains(&(high - low)) => {
            Ok((name.trim().into(), low..=high))
        }
        Some(_) => Err(format!("the range must rise, and have at most {MAX_SWEEP} values")),
        None => Err("write it like `min_interval=18..24`".into()),
    }
}

/// All units are powers of 1024.
fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes
        .filter(|&bytes| bytes >= 1.0)
        .map(|bytes| bytes as u64)
        .ok_or("write it like `500M` or `2G`".into())
}

/// A bare number is seconds.
fn parse_time(text: &str) -> Result<Duration, String> {
    let spellings = [text.to_owned(), format!("{text}s"), format!("{text}in")];
    spellings
        .iter()
        .find_map(|text| onehelm_source::parse_duration(text))
        .ok_or("write it like `30s` or `5min`".into())
}
