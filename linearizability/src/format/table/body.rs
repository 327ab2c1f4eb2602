//! The rows under a header.

use std::cell::OnceCell;

use super::cells::{self, Cell};
use super::header::Header;
use super::number::{DecimalMark, Evidence};
use crate::format::allowance::Allowance;
use crate::format::error::ReadError;
use crate::format::key::Key;
use crate::format::method::Method;

/// The columns in which a number is a value.
const VALUES: [Key; 5] = [
    Key::Value,
    Key::Result,
    Key::Name,
    Key::Index,
    Key::Priority,
];

/// How to read a number such as 1.234. Without a mark it is refused.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    pub(super) times: Option<DecimalMark>,
    pub(super) values: Option<DecimalMark>,
}

pub(super) struct Body<'a> {
    pub(super) header: &'a Header,
    text: &'a str,
    first_line: u32,
    allowance: &'a Allowance,
    /// They take a pass over all rows, which most tables never need.
    marks: OnceCell<Marks>,
    /// The first lines that look like operations and are skipped.
    commented: OnceCell<u32>,
    quoted: OnceCell<u32>,
}

impl<'a> Body<'a> {
    pub(super) fn new(
        header: &'a Header,
        text: &'a str,
        first_line: u32,
        allowance: &'a Allowance,
    ) -> Self {
        let marks = OnceCell::new();
        Self {
            header,
            text,
            first_line,
            allowance,
            marks,
            commented: OnceCell::new(),
            quoted: OnceCell::new(),
        }
    }

    /// Whether `line` has an operation and a call in their columns, whatever its quotes mean.
    fn looks_like_row(&self, line: &str) -> bool {
        let cell = |key| {
            let mut cells = line.split(char::from(self.header.separator));
            Some(
                cells
                    .nth(self.header.column(key)?)?
                    .trim()
                    .trim_matches('"'),
            )
        };
        cell(Key::Op).is_some_and(|name| Method::parse(name).is_ok())
            && cell(Key::Call)
                .is_some_and(|call| call.contains(|letter: char| letter.is_ascii_digit()))
    }

    /// About the lines that [`Self::each_row`] has skipped although they look like operations.
    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let commented = self.commented.get().map(|line| {
            format!("line {line}: the row starts with `# `, so it is skipped as a comment; if it is an operation, quote its first cell")
        });
        let quoted = self.quoted.get().map(|line| {
            format!("line {line}: a quoted cell takes in lines that look like operations, and they are not checked; is a quote stray?")
        });
        commented.into_iter().chain(quoted)
    }

    /// Calls `visit` with each row that has something in it, and the line of that row.
    pub(super) fn each_row(
        &self,
        mut visit: impl FnMut(u32, &[Cell]) -> Result<(), String>,
    ) -> Result<(), ReadError> {
        let op = self.header.column(Key::Op).expect("a header has it");
        let (mut text, mut line, mut row) = (self.text, self.first_line, Vec::new());
        while !text.is_empty() {
            let at_line = |cause: String| ReadError::at(line, cause);
            let length = memchr::memchr(b'\n', text.as_bytes()).map_or(text.len(), |end| end + 1);
            // At worst each byte of the line is a separator.
            let separators = || {
                text[..length]
                    .matches(char::from(self.header.separator))
                    .count()
            };
            if self.allowance.require(length * size_of::<Cell>()).is_err() {
                self.allowance
                    .require(separators() * size_of::<Cell>())
                    .map_err(at_line)?;
            }
            let mut rest = &text[length..];
            if !(text.starts_with("# ") || (text.starts_with('#') && op == 0)) {
                let split = cells::split(text, self.header.separator, &mut row);
                rest = split.map_err(|cause| at_line(cause.into()))?;
                let is_filled = |cell: &Cell| !cell.trimmed().is_empty();
                let is_comment = text.starts_with('#') && !row.get(op).is_some_and(is_filled);
                if !is_comment && row.iter().any(is_filled) {
                    visit(line, &row).map_err(at_line)?;
                }
            } else if self.looks_like_row(&text[..length]) {
                self.commented.get_or_init(|| line);
            }
            let all_lines = &text[..text.len() - rest.len()];
            let later_lines = &all_lines[length..];
            // The columns of the row itself may be on any one of its lines.
            let mut rows = all_lines.lines().filter(|line| self.looks_like_row(line));
            if !later_lines.is_empty() && rows.nth(1).is_some() {
                self.quoted.get_or_init(|| line);
            }
            line += 1 + later_lines.bytes().filter(|&byte| byte == b'\n').count() as u32;
            text = rest;
        }
        Ok(())
    }

    pub(super) fn marks(&self) -> Marks {
        *self.marks.get_or_init(|| self.find_marks())
    }

    /// The marks that the rows show. A value such as `1,2` may be a string, so values settle the
    /// mark of the times only where the separator suggests the same one.
    fn find_marks(&self) -> Marks {
        let (mut times, mut values) = (Evidence::None, Evidence::None);
        // A row that cannot be split is refused when its turn comes.
        _ = self.each_row(|_, row| {
            let cell = |&key: &Key| Some(row.get(self.header.column(key)?)?.trimmed());
            [Key::Call, Key::Return]
                .iter()
                .filter_map(cell)
                .for_each(|time| times.note(time));
            VALUES
                .iter()
                .filter_map(cell)
                .for_each(|value| values.note(value));
            Ok(())
        });
        let usual = match self.header.separator {
            b';' => DecimalMark::Comma,
            _ => DecimalMark::Point,
        };
        let mark = match (times, values) {
            (Evidence::Of(mark), _) | (Evidence::None, Evidence::Of(mark)) => Some(mark),
            (Evidence::None, Evidence::None) if usual == DecimalMark::Point => Some(usual),
            _ => None,
        };
        Marks {
            times: mark.filter(|&mark| times != Evidence::None || mark == usual),
            values: mark,
        }
    }
}
