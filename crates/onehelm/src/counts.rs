//! What runs of `sim` or `lab` add up to, in words, for all but a pair.

use crate::verify::number;
use onehelm_world::flat::Tally;

/// Which counts there are tells what they are of, so `merge` needs no system file.
pub(crate) fn statistics(tally: &Tally) -> Vec<String> {
    let count = |name| number(tally.get(name));
    if tally.has("ticks") {
        return vec![
            format!(
                "units         {} ticks, {} changes of a voted output",
                count("ticks"),
                count("changes")
            ),
            format!(
                "voters        {} takeovers by a second pair, {} alarms",
                count("takeovers"),
                count("alarms")
            ),
        ];
    }
    if tally.has("cycles") {
        return vec![
            format!(
                "cycles        {}, with {} times a master alone and {} databases copied",
                count("cycles"),
                count("alone"),
                count("fetched")
            ),
            format!("updates       {} admitted, {} refused", count("admitted"), count("refused")),
            format!(
                "messages      {} delivered, {} copies removed, {} dropped by guardians",
                count("delivered"),
                count("duplicates"),
                count("dropped")
            ),
        ];
    }
    if tally.has("jobs") {
        let age = tally.get("age_us").checked_div(tally.get("reads")).map(|micros| {
            format!("; another task's values are {:.3} ms old on average", micros as f64 / 1e3)
        });
        return vec![
            format!("jobs          {} done, {} preemptions", count("jobs"), count("preemptions")),
            format!(
                "outputs       {} jobs differ from the synchronous program{}",
                count("deviations"),
                age.unwrap_or_default()
            ),
        ];
    }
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
