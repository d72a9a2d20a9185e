//! Voting on continuous values.

/// The median, if two of the three are within `epsilon` of each other. None is an alarm.
///
/// A NaN or an infinity has no vote. If the other two agree, the result is the first of them.
pub fn vote_2_of_3(values @ [a, b, c]: [f64; 3], epsilon: f64) -> Option<f64> {
    let agree = |[x, y]: [f64; 2]| x.is_finite() && y.is_finite() && (x - y).abs() <= epsilon;
    [[a, b], [b, c], [c, a]].into_iter().any(agree).then(|| match values.map(f64::is_finite) {
        [true, true, true] => a.min(b).max(a.max(b).min(c)),
        [true, ..] => a,
        [false, ..] => b,
    })
}
