//! Stability, order insensitivity and decoupling.

use super::Stop;
use super::dynamics::{Dynamics, Point, combinations, differs, put};
use super::locations::Location;
use crate::cell::Cell;

/// A state that still moves after so many ticks with the same inputs counts as never settling.
const MOST_TICKS: usize = 1_000;

/// Calls `examine` with each state, each choice of inputs that the assertions allow, and the state after those.
fn for_each_step(
    dynamics: &mut Dynamics,
    mut examine: impl FnMut(&mut Dynamics, &Point, &[Cell], Point) -> Result<(), Stop>,
) -> Result<(), Stop> {
    let domains = dynamics.domains.clone();
    for state in dynamics.states.clone() {
        for inputs in combinations(&domains) {
            if let Some(after) = dynamics.step(&state, &inputs)? {
                examine(dynamics, &state, &inputs, after)?;
            }
        }
    }
    Ok(())
}

fn opening(dynamics: &Dynamics, state: &[Cell], inputs: &[Cell]) -> String {
    format!(
        "in the state {} with the inputs {}",
        dynamics.show_all(state),
        dynamics.show_inputs(inputs)
    )
}

/// The witness is the slowest case.
pub(super) fn stability(
    dynamics: &mut Dynamics,
    settles_in: &mut Option<usize>,
) -> Result<(), Stop> {
    let (mut slowest, mut witness) = (1, None);
    let searched = for_each_step(dynamics, |dynamics, state, inputs, after| {
        let mut course = vec![after];
        while course.len() <= MOST_TICKS
            && let Some(last) = course.last()
            && let Some(next) = dynamics.step(last, inputs)?.filter(|next| next != last)
        {
            course.push(next);
        }
        if slowest < course.len() {
            slowest = course.len();
            let ticks = (1..)
                .zip(&course)
                .take(4)
                .map(|(tick, point)| format!("tick {tick} gives {}", dynamics.show_all(point)));
            let end = if slowest > MOST_TICKS {
                format!("and it still moves after {MOST_TICKS} ticks")
            } else {
                format!("and it rests only from tick {slowest} on")
            };
            witness = Some(
                [opening(dynamics, state, inputs)].into_iter().chain(ticks).chain([end]).collect(),
            );
        }
        if slowest > MOST_TICKS { Err(Stop::TooLarge) } else { Ok(()) }
    });
    *settles_in = searched.is_ok().then_some(slowest);
    witness.map_or(searched, |witness| Err(Stop::Witness(witness)))
}

/// Each location steps once, so every order ends well exactly if each gets the same after any set of the others.
pub(super) fn order_insensitivity(dynamics: &mut Dynamics) -> Result<(), Stop> {
    let locations = dynamics.locations;
    for_each_step(dynamics, |dynamics, state, inputs, after| {
        for location in locations {
            let movers: Vec<_> = location
                .reads
                .iter()
                .map(|&other| &locations[other])
                .filter(|other| differs(other, state, &after))
                .collect();
            for set in 1..1u64 << movers.len() {
                let earlier = movers
                    .iter()
                    .enumerate()
                    .filter(|(place, _)| set >> place & 1 == 1)
                    .map(|(_, mover)| *mover);
                let mut mixed = state.clone();
                earlier.clone().for_each(|mover| {
                    put(mover, mover.places().map(|place| after[place]), &mut mixed)
                });
                if let Some(late) =
                    dynamics.step(&mixed, inputs)?.filter(|late| differs(location, late, &after))
                {
                    return Err(Stop::Witness(vec![
                        opening(dynamics, state, inputs),
                        format!(
                            "a step of all at once gives {}",
                            dynamics.show(&after, [location])
                        ),
                        format!(
                            "but after {} has stepped first, it gives {}",
                            dynamics.show(&mixed, earlier),
                            dynamics.show(&late, [location])
                        ),
                    ]));
                }
            }
        }
        Ok(())
    })
}

pub(super) fn decoupling(dynamics: &mut Dynamics) -> Result<(), Stop> {
    let locations = dynamics.locations;
    let values: Vec<_> = locations.iter().map(|location| dynamics.values_of(location)).collect();
    let is_read = |place: &usize| locations.iter().any(|location| location.reads.contains(place));
    let read: Vec<(&Location, _)> = (0..locations.len())
        .filter(is_read)
        .map(|place| (&locations[place], &values[place]))
        .collect();
    for_each_step(dynamics, |dynamics, state, inputs, after| {
        for (changed, value) in read
            .iter()
            .flat_map(|&(changed, values)| values.iter().map(move |value| (changed, value)))
        {
            let mut other = state.clone();
            put(changed, value.iter().copied(), &mut other);
            let Some(then) = dynamics.step(&other, inputs)? else { continue };
            if let Some(moved) = locations.iter().find(|&location| {
                !std::ptr::eq(location, changed) && differs(location, &then, &after)
            }) {
                return Err(Stop::Witness(vec![
                    opening(dynamics, state, inputs),
                    format!("a step gives {}", dynamics.show(&after, [moved])),
                    format!(
                        "but with {} in that state, it gives {}",
                        dynamics.show(&other, [changed]),
                        dynamics.show(&then, [moved])
                    ),
                ]));
            }
        }
        Ok(())
    })
}
