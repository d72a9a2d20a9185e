//! Sets of times, as ranges of nanoseconds in rising order.

use std::ops::Range;

pub(super) type Spans = Vec<Range<u64>>;

/// When something has held, from the times at which it was found to hold or not to.
pub(super) fn of_changes(changes: impl Iterator<Item = (u64, bool)>) -> Spans {
    let mut changes: Vec<_> = changes.collect();
    changes.sort_by_key(|change| change.0);
    changes.dedup_by_key(|change| change.1);
    let ends = changes.iter().skip(1).map(|change| change.0).chain([u64::MAX]);
    let spans = changes.iter().zip(ends).filter(|((_, holds), _)| *holds);
    spans.map(|((start, _), end)| *start..end).collect()
}

pub(super) fn intersection(some: &[Range<u64>], others: &[Range<u64>]) -> Spans {
    let pairs = some.iter().flat_map(|one| others.iter().map(move |other| (one, other)));
    let common = pairs.map(|(one, other)| one.start.max(other.start)..one.end.min(other.end));
    common.filter(|span| !span.is_empty()).collect()
}

/// What is left of `whole`. The holes may overlap, and a hole of no length parts it too.
pub(super) fn without(whole: Range<u64>, holes: impl IntoIterator<Item = Range<u64>>) -> Spans {
    let mut holes: Spans = holes.into_iter().collect();
    holes.sort_by_key(|hole| hole.start);
    let (mut rest, mut start) = (Spans::new(), whole.start);
    for hole in holes.into_iter().chain(std::iter::once(whole.end..whole.end)) {
        rest.extend(Some(start..hole.start.min(whole.end)).filter(|span| !span.is_empty()));
        start = start.max(hole.end);
    }
    rest
}
