//! Numbers as spreadsheets write them.

use std::borrow::Cow;

use crate::text::abridged;

/// What may stand between groups of three digits, apart from a point or a comma.
const SPACERS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];

/// The mark before the fraction of a number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

/// The decimal marks that some cells are sure to have.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Evidence {
    #[default]
    None,
    Of(DecimalMark),
    Conflicting,
}

impl Evidence {
    pub(super) fn note(&mut self, cell: &str) {
        *self = match (*self, DecimalMark::shown_by(cell)) {
            (Self::None, Some(mark)) => Self::Of(mark),
            (Self::Of(known), Some(mark)) if known != mark => Self::Conflicting,
            (known, _) => known,
        };
    }
}

impl DecimalMark {
    /// The mark that `cell` has, if it is a number under only one of the two.
    fn shown_by(cell: &str) -> Option<Self> {
        if !cell.contains(['.', ',']) {
            return None;
        }
        match [Self::Point, Self::Comma].map(|mark| mark.plain(cell).is_some()) {
            [true, false] => Some(Self::Point),
            [false, true] => Some(Self::Comma),
            _ => None,
        }
    }

    /// `cell` with a point for this mark and without groups, if it is a number.
    fn plain(self, cell: &str) -> Option<String> {
        let (mark, grouping) = if self == Self::Point {
            ('.', ',')
        } else {
            (',', '.')
        };
        let is_negative = cell.starts_with(['-', '\u{2212}']);
        let unsigned = cell.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(cell);
        let (mantissa, exponent) =
            unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
        let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
        let groups: Vec<_> = whole
            .split(|letter| letter == grouping || SPACERS.contains(&letter))
            .collect();
        let is_grouped = (1..=3).contains(&groups[0].len())
            && !whole.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let whole = groups.concat();
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let is_number = (groups.len() == 1 || is_grouped)
            && whole.len() + fraction.len() > 0
            && is_digits(&whole)
            && is_digits(fraction)
            && (exponent.is_empty() || exponent[1..].parse::<i32>().is_ok());
        let (sign, point) = (
            if is_negative { "-" } else { "" },
            if fraction.is_empty() { "" } else { "." },
        );
        is_number.then(|| format!("{sign}{whole}{point}{fraction}{exponent}"))
    }
}

/// Whether `cell` starts with a zero that a number does not need.
#[inline]
pub(super) fn is_padded(cell: &str) -> bool {
    matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..])
}

/// `cell` as a plain number, if it is one. `mark` gives that of the other numbers in the table.
#[inline]
pub(super) fn plain(
    cell: &str,
    mark: impl FnOnce() -> Option<DecimalMark>,
) -> Result<Option<Cow<'_, str>>, String> {
    if cell.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(Some(cell.into()));
    }
    if cell.starts_with(char::is_alphabetic) {
        return Ok(None);
    }
    let plain = match [DecimalMark::Point, DecimalMark::Comma].map(|mark| mark.plain(cell)) {
        [Some(point), Some(comma)] if point != comma => match mark() {
            Some(DecimalMark::Point) => Some(point),
            Some(DecimalMark::Comma) => Some(comma),
            None => {
                return Err(format!(
                    "`{}` may have a decimal mark or a thousands separator; save the numbers without separators, and with a point",
                    abridged(cell, 40)
                ));
            }
        },
        [point, comma] => point.or(comma),
    };
    Ok(plain.map(Cow::from))
}
