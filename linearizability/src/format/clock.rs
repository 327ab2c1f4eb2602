//! Times as files write them: numbers of any sign, size and precision, or dates.

use std::cmp::Ordering;
use std::rc::Rc;

use super::allowance::Allowance;
use super::date::{self, Convention};
use super::error::ReadError;
use crate::history::Time;
use crate::text::abridged;

/// The significant digits that a time may have.
const DIGITS: usize = 38;

/// A decimal number, exactly. A float would merge nanoseconds in a count of seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Decimal {
    sign: Ordering,
    /// The power of ten of the first digit, negated in a negative number.
    exponent: i64,
    /// Padded to [`DIGITS`] on the right, and negated in a negative number.
    digits: i128,
}

impl Decimal {
    const ZERO: Self = Self {
        sign: Ordering::Equal,
        exponent: 0,
        digits: 0,
    };

    fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = [whole, fraction].concat();
        let significant = all.trim_matches('0');
        let exponent = i64::from(exponent.parse::<i32>().ok()?);
        if all.is_empty() || significant.len() > DIGITS || !all.bytes().all(|b| b.is_ascii_digit())
        {
            return None;
        }
        let Ok(digits) = significant.parse::<i128>() else {
            return Some(Self::ZERO);
        };
        let sign = if mantissa.starts_with('-') { -1 } else { 1 };
        let first = all.trim_start_matches('0').len() as i64 - fraction.len() as i64 - 1;
        Some(Self {
            sign: sign.cmp(&0),
            exponent: sign * (first + exponent),
            digits: i128::from(sign) * digits * 10_i128.pow((DIGITS - significant.len()) as u32),
        })
    }

    fn whole(number: i128) -> Self {
        number
            .unsigned_abs()
            .checked_ilog10()
            .map_or(Self::ZERO, |exponent| Self {
                sign: number.cmp(&0),
                exponent: i64::from(exponent) * number.signum() as i64,
                digits: number * 10_i128.pow(DIGITS as u32 - 1 - exponent),
            })
    }
}

/// Times of different kinds cannot be compared.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Number,
    LocalDate,
    ZonedDate,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::LocalDate => "a date without a time zone",
            Self::ZonedDate => "a date with a time zone",
        }
    }
}

/// A time by [`Convention`]. Only a date such as 01/02/2030 has two different ones, or lacks one.
type Readings = [Option<Decimal>; 2];

/// What [`Clock::settle`] takes for the call and the return of one operation.
const RANK_BYTES: usize = 2 * (size_of::<Option<Readings>>() + size_of::<(Decimal, usize)>());

/// Keeps whole times as they are. If any time is something else, all become their ranks.
pub(super) struct Clock {
    /// The largest time that is kept as it is.
    limit: Time,
    allowance: Rc<Allowance>,
    /// The operations that have been timed.
    count: usize,
    /// That of the first unusual time.
    kind: Option<Kind>,
    /// The other times, each with twice its operation's index, plus 1 for a return.
    unusual: Vec<(Readings, usize)>,
    /// The first line with a date that depends on the convention, and that date.
    ambiguous: Option<(u32, String)>,
}

impl Clock {
    pub(super) fn new(limit: Time, allowance: Rc<Allowance>) -> Self {
        Self {
            limit,
            allowance,
            count: 0,
            kind: None,
            unusual: Vec::new(),
            ambiguous: None,
        }
    }

    /// The times of the next operation. They are not final before [`settle`](Self::settle).
    #[inline]
    pub(super) fn read(
        &mut self,
        line: u32,
        call: &str,
        ret: Option<&str>,
    ) -> Result<(Time, Option<Time>), String> {
        let usual = |text: &str| text.parse::<Time>().ok().filter(|&time| time <= self.limit);
        let is_numeric = matches!(self.kind, None | Some(Kind::Number));
        let times = match (usual(call), ret.map(usual)) {
            (Some(call), None) if is_numeric => (call, None),
            (Some(call), Some(Some(ret))) if is_numeric && call <= ret => (call, Some(ret)),
            _ => self
                .note_unusual(line, call, ret)
                .map(|()| (0, ret.map(|_| 0)))?,
        };
        if !self.unusual.is_empty() {
            self.allowance.spend(RANK_BYTES)?;
        }
        self.count += 1;
        Ok(times)
    }

    #[cold]
    fn note_unusual(&mut self, line: u32, call: &str, ret: Option<&str>) -> Result<(), String> {
        // The first unusual time makes every operation need a rank.
        let ranked = if self.unusual.is_empty() {
            self.count
        } else {
            0
        };
        self.allowance
            .spend(ranked * RANK_BYTES + 2 * size_of::<(Readings, usize)>())?;
        let start = self.readings(line, call)?;
        self.unusual.push((start, 2 * self.count));
        if let Some(ret) = ret {
            let mut end = self.readings(line, ret)?;
            for (end, start) in end.iter_mut().zip(start) {
                end.take_if(|end| start.is_none_or(|start| *end < start));
            }
            if end == [None; 2] {
                let (ret, call) = (abridged(ret, 60), abridged(call, 60));
                return Err(format!("the return at {ret} is before the call at {call}"));
            }
            self.unusual.push((end, 2 * self.count + 1));
        }
        Ok(())
    }

    fn readings(&mut self, line: u32, text: &str) -> Result<Readings, String> {
        let text = text.trim_matches('"').trim().replace("\\/", "/");
        let shown = || abridged(&text, 60);
        let (kind, readings) = if let Some(number) = Decimal::parse(&text) {
            (Kind::Number, [Some(number); 2])
        } else {
            let month_first = date::parse(&text, Convention::MonthFirst);
            let day_first = match month_first {
                Some(instant) if !instant.depends_on_convention => month_first,
                _ => date::parse(&text, Convention::DayFirst),
            };
            let instant = month_first.or(day_first).ok_or_else(|| {
                format!("the time `{}` is not a number of up to {DIGITS} digits, or a date such as 2030-01-31T10:00:00.5Z", shown())
            })?;
            if instant.depends_on_convention {
                self.ambiguous.get_or_insert_with(|| (line, shown()));
            }
            let exact = [month_first, day_first]
                .map(|reading| reading.map(|instant| Decimal::whole(instant.nanoseconds)));
            (
                if instant.has_zone {
                    Kind::ZonedDate
                } else {
                    Kind::LocalDate
                },
                exact,
            )
        };
        // Any times before the first unusual one were whole numbers.
        let earlier = *self
            .kind
            .get_or_insert(if self.count > 0 { Kind::Number } else { kind });
        if kind != earlier {
            return Err(format!(
                "the time `{}` is {}, and an earlier one is {}",
                shown(),
                kind.name(),
                earlier.name()
            ));
        }
        Ok(readings)
    }

    /// Makes final the call and the return of each operation that [`read`](Self::read) has timed.
    pub(super) fn settle<'a>(
        self,
        spans: impl Iterator<Item = (&'a mut Time, &'a mut Option<Time>)>,
    ) -> Result<(), ReadError> {
        if self.unusual.is_empty() {
            return Ok(());
        }
        let mut spans: Vec<_> = spans.collect();
        let mut readings = vec![None; 2 * spans.len()];
        for (place, (call, ret)) in spans.iter().enumerate() {
            readings[2 * place] = Some([Some(Decimal::whole((**call).into())); 2]);
            readings[2 * place + 1] = ret.map(|ret| [Some(Decimal::whole(ret.into())); 2]);
        }
        for (own, place) in self.unusual {
            readings[place] = Some(own);
        }
        let month_first = ranks(&readings, Convention::MonthFirst);
        let ranks = match self.ambiguous {
            None => month_first.expect("each time has one reading"),
            Some((line, date)) => match (month_first, ranks(&readings, Convention::DayFirst)) {
                (Some(ranks), None) | (None, Some(ranks)) => ranks,
                (Some(ranks), Some(others)) if ranks == others => ranks,
                _ => {
                    let cause = format!(
                        "it is not clear whether `{date}` starts with the day or the month; write dates as 2030-01-31"
                    );
                    return Err(ReadError::at(line, cause));
                }
            },
        };
        for ((call, ret), own) in spans.iter_mut().zip(ranks.chunks(2)) {
            **call = own[0];
            **ret = ret.map(|_| own[1]);
        }
        Ok(())
    }
}

/// The rank of each time under `convention`, unless one has no such reading.
fn ranks(readings: &[Option<Readings>], convention: Convention) -> Option<Vec<Time>> {
    let given = readings
        .iter()
        .enumerate()
        .filter_map(|(place, own)| Some((own.as_ref()?, place)));
    let times = given.map(|(own, place)| Some((own[convention as usize]?, place)));
    let mut times: Vec<_> = times.collect::<Option<_>>()?;
    times.sort_unstable();
    let mut ranks = vec![0; readings.len()];
    for (rank, equal) in (0..).zip(times.chunk_by(|a, b| a.0 == b.0)) {
        equal.iter().for_each(|&(_, place)| ranks[place] = rank);
    }
    Some(ranks)
}
