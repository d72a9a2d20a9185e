//! What commands do for a file with `[replicas]`, where that is not what they do for a pair.

pub(crate) mod lab;
pub(crate) mod measured;
pub(crate) mod timing;

use crate::verify::number;
use onehelm_world::replicas::Tally;

/// What runs of `sim` or `lab` add up to, in words.
pub(crate) fn statistics(tally: &Tally) -> Vec<String> {
    let count = |name| number(tally.get(name));
    let (compared, agreed) =
        (tally.get("compared"), tally.get("compared").saturating_sub(tally.get("disagreements")));
    // Rounded down, so that only full agreement reads as 100 %.
    let share = agreed
        .saturating_mul(10_000)
        .checked_div(compared)
        .map_or("no".into(), |share| format!("{:.2} %", share as f64 / 100.0));
    vec![
        format!(
            "messages      {} published, {} delivered, {} recovered from a peer, {} late",
            count("published"),
            count("delivered"),
            count("recovered"),
            count("late")
        ),
        format!(
            "order         {share} agreement, in {} comparisons between replicas",
            number(compared)
        ),
        format!(
            "replicas      {} times fell silent, {} times joined a peer",
            count("silences"),
            count("joins")
        ),
        format!(
            "votes         {} dissenting copies, {} missing, {} times no majority",
            count("dissent"),
            count("silent"),
            count("no_majority")
        ),
    ]
}
