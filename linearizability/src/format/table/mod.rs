//! CSV and TSV: a header with the keys of the native format, and an operation in each row.

mod body;
mod cells;
mod header;
mod null_words;
mod number;
mod row;
mod spellings;
mod texts;

use std::cell::RefCell;

use self::body::Body;
use self::cells::Cell;
use self::header::Header;
pub(super) use self::header::{is_header, is_row, missing_columns};
use self::row::{Doubts, Row};
use self::spellings::Spellings;
use super::builder::Builder;
use super::comment::SECOND_HEADER;
use super::error::ReadError;
use super::file::Format;
use super::key::Key;
use super::lines::Lines;
use super::resolve;
use super::rows::Rows;
use crate::spec::SpecName;
use crate::text::abridged;

/// Reads a table whose header is the next line.
pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    lines.peek()?;
    let number = lines.next_number();
    let text = lines.rest()?;
    // The line must not be trimmed: a tab at its start stands for a column.
    let (line, text) = text.split_once('\n').unwrap_or_default();
    let header =
        Header::parse(line).ok_or_else(|| ReadError::at(number, "the header is not understood"))?;
    header.validate(number)?;

    let allowance = builder.allowance.clone();
    let body = &Body::new(&header, text, number + 1, &allowance);
    let doubts = RefCell::<Doubts>::default();
    let mut rows = Rows::new(builder);
    let (mut short_row, mut quotes_are_rare) = (None, false);
    body.each_row(|line, cells| {
        validate_row(&header, cells)?;
        let cell = |key| cells.get(header.column(key)?);
        if cell(Key::Return).is_none() {
            short_row.get_or_insert(line);
        }
        quotes_are_rare |= cell(Key::Call).is_some_and(|call| !call.is_quoted);
        let known = doubts.borrow().spellings.len();
        let doubts = &doubts;
        rows.push(
            line,
            &Row {
                body,
                line,
                cells,
                doubts,
            },
        )?;
        allowance.spend((doubts.borrow().spellings.len() - known) * Spellings::BYTES)
    })?;

    let initial = builder.initial.as_deref();
    let no_row = Row {
        body,
        line: number,
        cells: &[],
        doubts: &doubts,
    };
    let spelled_initial = initial.and_then(|text| no_row.json(text));
    let Doubts {
        spellings,
        null_words,
        has_json,
    } = doubts.into_inner();
    let spec = resolve::likely_spec(&rows.records, builder);
    if has_json && spec == Some(SpecName::Kv) {
        texts::restore(body, &mut rows.records)?;
    }
    let warnings = [
        short_row.map(|line| format!("line {line}: the row ends before `return`, so its operation is pending; is it cut short?")),
        null_words.settle(&mut rows.records, spec, initial, quotes_are_rare),
        spellings.settle(&mut rows.records, spec, spelled_initial.as_ref()),
    ];
    builder.warnings.extend(body.warnings());
    builder.warnings.extend(warnings.into_iter().flatten());
    rows.finish(builder).map_err(|error| match error {
        ReadError::Line { line, cause } if let Some(advice) = null_words.advice(line) => {
            ReadError::at(line, format!("{cause}: {advice}"))
        }
        error => error,
    })?;
    Ok(Format::Csv)
}

fn validate_row(header: &Header, cells: &[Cell]) -> Result<(), String> {
    let op = header.column(Key::Op).expect("a header has it");
    let is_heading = |name: &str| name.eq_ignore_ascii_case("op") || name == header.headings[op];
    if cells.get(op).map(Cell::trimmed).is_some_and(is_heading) {
        return Err(SECOND_HEADER.into());
    }
    let mut extra = cells.iter().skip(header.headings.len()).map(Cell::trimmed);
    extra.find(|cell| !cell.is_empty()).map_or(Ok(()), |extra| {
        Err(format!(
            "`{}` is past the last column; quote a cell that has a separator in it",
            abridged(extra, 40)
        ))
    })
}
