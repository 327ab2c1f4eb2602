//! Times as files write them: of any sign, size and precision.

use std::cmp::Ordering;

use crate::history::{Operation, Time};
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

    fn whole(time: Time) -> Self {
        time.checked_ilog10().map_or(Self::ZERO, |exponent| Self {
            sign: Ordering::Greater,
            exponent: exponent.into(),
            digits: i128::from(time) * 10_i128.pow(DIGITS as u32 - 1 - exponent),
        })
    }
}

/// Keeps whole times as they are. If any time is something else, all become their ranks.
pub(super) struct Clock {
    /// The largest time that is kept as it is.
    limit: Time,
    /// The operations that have been timed.
    count: usize,
    /// The other times, each with twice its operation's index, plus 1 for a return.
    unusual: Vec<(Decimal, usize)>,
}

impl Clock {
    pub(super) fn new(limit: Time) -> Self {
        Self {
            limit,
            count: 0,
            unusual: Vec::new(),
        }
    }

    /// The times of the next operation. They are not final before [`settle`](Self::settle).
    #[inline]
    pub(super) fn read(
        &mut self,
        call: &str,
        ret: Option<&str>,
    ) -> Result<(Time, Option<Time>), String> {
        let index = self.count;
        self.count += 1;
        let usual = |text: &str| text.parse::<Time>().ok().filter(|&time| time <= self.limit);
        match (usual(call), ret.map(usual)) {
            (Some(call), None) => Ok((call, None)),
            (Some(call), Some(Some(ret))) if call <= ret => Ok((call, Some(ret))),
            _ => self
                .note_unusual(index, call, ret)
                .map(|()| (0, ret.map(|_| 0))),
        }
    }

    #[cold]
    fn note_unusual(&mut self, index: usize, call: &str, ret: Option<&str>) -> Result<(), String> {
        let exact = |text: &str| {
            let decimal = Decimal::parse(text.trim_matches('"'));
            let shown = || abridged(text, 60);
            decimal.ok_or_else(|| {
                format!(
                    "the time `{}` is not a number of up to {DIGITS} digits",
                    shown()
                )
            })
        };
        let start = exact(call)?;
        self.unusual.push((start, 2 * index));
        if let Some(ret) = ret {
            let end = exact(ret)?;
            if end < start {
                let (ret, call) = (abridged(ret, 60), abridged(call, 60));
                return Err(format!("the return at {ret} is before the call at {call}"));
            }
            self.unusual.push((end, 2 * index + 1));
        }
        Ok(())
    }

    /// Gives the operations, one for each call of [`read`](Self::read), their final times.
    pub(super) fn settle(self, operations: &mut [Operation]) {
        let mut times = self.unusual;
        if times.is_empty() {
            return;
        }
        let mut is_usual = vec![true; operations.len()];
        times
            .iter()
            .for_each(|&(_, place)| is_usual[place / 2] = false);
        for (index, operation) in operations
            .iter()
            .enumerate()
            .filter(|&(index, _)| is_usual[index])
        {
            times.push((Decimal::whole(operation.call), 2 * index));
            times.extend(
                operation
                    .ret
                    .map(|ret| (Decimal::whole(ret), 2 * index + 1)),
            );
        }
        times.sort_unstable();
        for (rank, equal) in (0..).zip(times.chunk_by(|a, b| a.0 == b.0)) {
            for &(_, place) in equal {
                match place % 2 {
                    0 => operations[place / 2].call = rank,
                    _ => operations[place / 2].ret = Some(rank),
                }
            }
        }
    }
}
