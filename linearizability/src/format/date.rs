//! Dates with times of day, as ISO 8601 and spreadsheets write them.

use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate, NaiveTime};

/// Spellings that can only be read one way.
const DATES: [&str; 11] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d %B %Y",
    "%d-%B-%Y",
    "%d/%B/%Y",
    "%B %d, %Y",
    "%B %d %Y",
    "%a, %d %B %Y",
];

/// By [`Convention`].
const AMBIGUOUS_DATES: [[&str; 2]; 2] = [["%m/%d/%Y", "%m-%d-%Y"], ["%d/%m/%Y", "%d-%m-%Y"]];

const TIMES: [&str; 5] = [
    "%I:%M:%S%.f %p",
    "%H:%M:%S%.f",
    "%I:%M %p",
    "%H:%M",
    "%H%M%S%.f",
];

/// How to read 01/02/2030.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Convention {
    MonthFirst,
    DayFirst,
}

#[derive(Clone, Copy)]
pub(super) struct Instant {
    /// Since 1970 in UTC, or in its own time zone if that is not known.
    pub(super) nanoseconds: i128,
    pub(super) has_zone: bool,
    pub(super) depends_on_convention: bool,
}

pub(super) fn parse(text: &str, convention: Convention) -> Option<Instant> {
    let plain = DATES.iter().map(|format| (format, false));
    let ambiguous = AMBIGUOUS_DATES[convention as usize]
        .iter()
        .map(|format| (format, true));
    plain
        .chain(ambiguous)
        .find_map(|(format, depends_on_convention)| {
            let (date, rest) = NaiveDate::parse_and_remainder(text, format).ok()?;
            // A year of two digits could as well be a day.
            if date.year() < 1000 {
                return None;
            }
            let (time, offset) = time_of_day(rest.trim_start_matches(['T', 't', ' ', ',', '_']))?;
            let local = date.and_time(time).and_utc();
            let seconds = local.timestamp() - i64::from(offset.unwrap_or(0));
            Some(Instant {
                nanoseconds: i128::from(seconds) * 1_000_000_000
                    + i128::from(local.timestamp_subsec_nanos()),
                has_zone: offset.is_some(),
                depends_on_convention,
            })
        })
}

/// The time, and the seconds by which its zone is ahead of UTC. No time at all is midnight.
fn time_of_day(text: &str) -> Option<(NaiveTime, Option<i32>)> {
    if text.is_empty() {
        return Some((NaiveTime::MIN, None));
    }
    let text = text.replace(',', ".").to_ascii_uppercase();
    let (time, rest) = TIMES
        .iter()
        .find_map(|format| NaiveTime::parse_and_remainder(&text, format).ok())?;
    let zone = rest.trim_matches([' ', '{', '}']);
    let offset = match zone.strip_prefix("UTC").or(zone.strip_prefix("GMT")) {
        None if zone.is_empty() => return Some((time, None)),
        Some("") => "Z",
        offset => offset.unwrap_or(zone),
    };
    let mut parsed = Parsed::new();
    let rest = parse_and_remainder(&mut parsed, offset, StrftimeItems::new("%#z")).ok()?;
    rest.is_empty().then(|| (time, parsed.offset()))
}
