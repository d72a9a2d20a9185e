//! Which variables make a state space too large.

use crate::store::Store;
use crate::{Growth, Model};

/// States are in the order of their depth. Their variables are compared over this many stages.
const STAGES: usize = 3;
const SAMPLES_PER_STAGE: usize = 200;
const MAX_REPORTED: usize = 3;

#[derive(Clone, Copy)]
struct Range {
    lowest: f64,
    highest: f64,
}

impl Range {
    fn width(self) -> f64 {
        (self.highest - self.lowest).max(0.0)
    }
}

/// An even sample of each stage, from as many stores as it takes.
fn sample(stores: &[&Store]) -> [Vec<Vec<u32>>; STAGES] {
    let mut stages: [Vec<_>; STAGES] = Default::default();
    for store in stores {
        let stride = store.len().div_ceil(STAGES * SAMPLES_PER_STAGE).max(1);
        let mut at = Store::FIRST;
        for index in 0..store.len() {
            if (store.len() - 1 - index).is_multiple_of(stride) {
                stages[index * STAGES / store.len()].push(store.read(at));
            }
            at = store.after(at);
        }
        if stages[0].len() >= SAMPLES_PER_STAGE / 2 {
            break;
        }
    }
    stages
}

/// The variables whose range widened in the last stage, the widest first.
pub(super) fn find(model: &impl Model, stores: &[&Store]) -> Vec<Growth> {
    let (mut names, mut ranges, mut earlier) = (Vec::new(), Vec::new(), Vec::new());
    for stage in sample(stores) {
        earlier.clone_from(&ranges);
        for variables in stage.iter().map(|state| model.variables(state)) {
            ranges.resize(
                variables.len(),
                Range { lowest: f64::INFINITY, highest: f64::NEG_INFINITY },
            );
            for (range, (_, value)) in ranges.iter_mut().zip(&variables) {
                if let Some(number) = value.number() {
                    *range = Range {
                        lowest: range.lowest.min(number),
                        highest: range.highest.max(number),
                    };
                }
            }
            names = variables;
        }
    }

    let mut growing: Vec<_> = (names.into_iter().zip(ranges).zip(earlier))
        .filter(|((_, range), earlier)| range.width() > earlier.width())
        .map(|(((variable, _), range), _)| (variable, range))
        .collect();
    growing.sort_by(|a, b| b.1.width().total_cmp(&a.1.width()));
    let growth = |(variable, Range { lowest, highest })| Growth { variable, lowest, highest };
    growing.into_iter().take(MAX_REPORTED).map(growth).collect()
}
