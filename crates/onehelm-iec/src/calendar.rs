//! Days since 1970 and dates of the Gregorian calendar, with no time zone.

pub(crate) const SECOND: i128 = 1_000_000_000;
pub(crate) const DAY: i128 = 86_400 * SECOND;

fn days_before(year: i128) -> i128 {
    let leap_days = |year: i128| (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400;
    365 * (year - 1970) + leap_days(year) - leap_days(1970)
}

fn month_lengths(year: i128) -> [i128; 12] {
    let february = 28 + days_before(year + 1) - days_before(year) - 365;
    [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}

/// None if there is no such day, or it is before 1970.
pub(crate) fn days(year: u32, month: u32, day: u32) -> Option<i128> {
    let (lengths, month) = (month_lengths(year.into()), month.checked_sub(1)? as usize);
    let exists = year >= 1970 && (1..=*lengths.get(month)?).contains(&day.into());
    exists.then(|| {
        days_before(year.into()) + lengths[..month].iter().sum::<i128>() + i128::from(day) - 1
    })
}

/// The year, the month and the day.
pub(crate) fn date(days: i128) -> [i128; 3] {
    // 400 years have 146,097 days, so this guess is at most a year off.
    let guess = 1970 + days * 400 / 146_097;
    let year = (guess - 1..=guess + 1).rfind(|&year| days_before(year) <= days).unwrap_or(guess);
    let (mut month, mut left) = (0, days - days_before(year));
    while let Some(length) = month_lengths(year).get(month).filter(|&&length| length <= left) {
        (month, left) = (month + 1, left - length);
    }
    [year, month as i128 + 1, left + 1]
}
