//! The first row of a table.

use super::cells::{self, Cell};
use crate::format::error::ReadError;
use crate::format::key::{self, ByKey, Key};
use crate::format::method::Method;
use crate::text::abridged;

const SEPARATORS: [u8; 4] = *b",;\t|";

const REQUIRED: [Key; 3] = [Key::Op, Key::Call, Key::Return];

/// The most headings of a header. No spreadsheet has more columns.
const MAX_COLUMNS: usize = 1 << 14;

pub(super) struct Header {
    pub(super) separator: u8,
    pub(super) headings: Vec<String>,
    pub(super) columns: ByKey<usize>,
    /// The other headings, each with its column.
    pub(super) unknown: Vec<(String, usize)>,
    /// The error about a key that has two columns.
    repeated: Option<String>,
}

impl Header {
    /// The headers that `line` would be under each separator that it has.
    fn readings(line: &str) -> impl Iterator<Item = Self> {
        let is_likely = |separator: &u8| {
            let count = line.bytes().filter(|byte| byte == separator).count();
            (1..MAX_COLUMNS).contains(&count) && !line.contains(['{', ':'])
        };
        SEPARATORS
            .into_iter()
            .filter(is_likely)
            .filter_map(|separator| {
                let mut row = Vec::new();
                cells::split(line, separator, &mut row).ok()?;
                Some(Self::new(separator, &row))
            })
    }

    fn new(separator: u8, row: &[Cell]) -> Self {
        let headings: Vec<_> = row.iter().map(|cell| cell.trimmed().to_owned()).collect();
        let (mut columns, mut unknown, mut repeated) = (ByKey::default(), Vec::new(), None);
        for (column, heading) in headings.iter().enumerate() {
            match key::insert(&mut columns, heading, column) {
                Ok(other) => unknown.extend(other.map(|column| (heading.clone(), column))),
                Err(cause) => repeated = Some(cause),
            }
        }
        key::adopt_aliases(&mut columns, &mut unknown);
        Self {
            separator,
            headings,
            columns,
            unknown,
            repeated,
        }
    }

    /// The header that `line` is, if it has columns for the operation and its call.
    pub(super) fn parse(line: &str) -> Option<Self> {
        Self::readings(line).find(|header| {
            header
                .column(Key::Op)
                .and(header.column(Key::Call))
                .is_some()
        })
    }

    #[inline]
    pub(super) fn column(&self, key: Key) -> Option<usize> {
        self.columns[key as usize]
    }

    /// Refuses a header that lacks a column, or has one twice.
    pub(super) fn validate(&self, line: u32) -> Result<(), ReadError> {
        let cause = self.missing_columns().or(self.repeated.clone());
        cause.map_or(Ok(()), |cause| Err(ReadError::at(line, cause)))
    }

    fn missing_columns(&self) -> Option<String> {
        let missing = REQUIRED
            .into_iter()
            .filter(|&key| self.column(key).is_none());
        let names: Vec<_> = missing.map(Key::name).collect();
        let headings = abridged(&self.headings.join("`, `"), 200);
        (!names.is_empty()).then(|| {
            format!(
                "there is no column `{}` among `{headings}`; a table needs `op`, and the times under `call` and `return`",
                names.join("` and no column `")
            )
        })
    }
}

pub(in crate::format) fn is_header(line: &str) -> bool {
    Header::parse(line).is_some()
}

/// What `line` lacks to be a header, if it looks like one or the `next` line looks like a row.
pub(in crate::format) fn missing_columns(line: &str, next: &str) -> Option<String> {
    let known = |header: &Header| header.columns.iter().flatten().count();
    let best = Header::readings(line).max_by_key(|header| (known(header), header.headings.len()));
    best.filter(|header| known(header) >= 2 || is_row(line) || is_row(next))?
        .missing_columns()
}

/// Whether a line has the name of an operation among several cells.
pub(in crate::format) fn is_row(line: &str) -> bool {
    let cells = line
        .split(SEPARATORS.map(char::from))
        .map(|cell| cell.trim().trim_matches('"'));
    let cells: Vec<_> = cells.filter(|cell| !cell.is_empty()).collect();
    cells.len() > 2 && cells.iter().any(|cell| Method::parse(cell).is_ok())
}
