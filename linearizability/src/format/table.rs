//! CSV and TSV: a header with the keys of the native format, and an operation in each row.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::builder::Builder;
use super::cell::{self, DecimalMark, Evidence};
use super::comment::SECOND_HEADER;
use super::error::ReadError;
use super::file::Format;
use super::json::Object;
use super::lines::Lines;
use super::method::Method;
use super::rows::Rows;
use crate::text::abridged;

const SEPARATORS: [u8; 4] = *b",;\t|";

/// Other headings for some columns, in lower case and with only their letters.
const HEADINGS: [(&str, &[&str]); 4] = [
    ("op", &["operation", "method"]),
    ("thread", &["threadid", "process", "client"]),
    (
        "call",
        &[
            "calltime",
            "start",
            "starttime",
            "begin",
            "invoke",
            "invocation",
        ],
    ),
    (
        "return",
        &["returntime", "end", "endtime", "finish", "completion"],
    ),
];

/// The first row of a table.
struct Header {
    separator: u8,
    /// The native key of each column, or else its heading.
    keys: Vec<String>,
}

/// What the cells of a column hold.
enum Column {
    Time,
    Value,
    Other,
}

impl Column {
    fn of(key: &str) -> Self {
        match key.to_ascii_lowercase().as_str() {
            "call" | "return" => Self::Time,
            "value" | "key" | "index" | "priority" => Self::Value,
            _ => Self::Other,
        }
    }
}

/// How to read a number such as 1.234. Without a mark it is refused.
#[derive(Clone, Copy)]
struct Marks {
    times: Option<DecimalMark>,
    values: Option<DecimalMark>,
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .from_reader(text.as_bytes())
}

fn keys(headings: &StringRecord) -> Vec<String> {
    let letters = |heading: &str| {
        heading
            .replace(|letter: char| !letter.is_alphanumeric(), "")
            .to_lowercase()
    };
    let mut keys: Vec<_> = headings
        .iter()
        .map(|heading| unquoted(heading).to_owned())
        .collect();
    for (key, others) in HEADINGS {
        let own = keys.iter().position(|heading| letters(heading) == key);
        if let Some(column) = own.or_else(|| {
            keys.iter()
                .position(|heading| others.contains(&letters(heading).as_str()))
        }) {
            keys[column] = key.into();
        }
    }
    keys
}

/// A cell that has a space before its opening quote keeps its quotes.
fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(cell)
}

impl Header {
    /// The header that `line` is, if it has columns for the operation and its call.
    fn parse(line: &str) -> Option<Self> {
        if line.contains(['{', ':']) {
            return None;
        }
        SEPARATORS
            .into_iter()
            .filter(|separator| line.as_bytes().contains(separator))
            .find_map(|separator| {
                let keys = keys(&reader(line, separator).records().next()?.ok()?);
                let has = |wanted| keys.iter().any(|key| key == wanted);
                (has("op") && has("call")).then_some(Self { separator, keys })
            })
    }

    fn column(&self, wanted: &str) -> Option<usize> {
        self.keys.iter().position(|key| key == wanted)
    }

    /// Calls `visit` with each row of `text` that has something in it, and the line of that row.
    fn each_row(
        &self,
        text: &str,
        first: u32,
        mut visit: impl FnMut(u32, &StringRecord) -> Result<(), String>,
    ) -> Result<(), ReadError> {
        let mut reader = reader(text, self.separator);
        let (mut row, mut start, mut line) = (StringRecord::new(), 0, first);
        let op = self.column("op").expect("a header has it");
        while reader
            .read_record(&mut row)
            .map_err(|error| ReadError::at(line, error.to_string()))?
        {
            let end = reader.position().byte() as usize;
            let written = text[start..end].trim_start_matches('\n');
            line += (end - start - written.len()) as u32;
            if written.trim_end().contains('\n') && written.matches('"').count() % 2 == 1 {
                return Err(ReadError::at(line, "a quote is not closed"));
            }
            let is_comment = written.starts_with('#')
                && (op == 0
                    || row
                        .get(op)
                        .is_none_or(|name| name.is_empty() || written.starts_with("# ")));
            if !is_comment && row.iter().any(|cell| !cell.is_empty()) {
                visit(line, &row).map_err(|cause| ReadError::at(line, cause))?;
            }
            line += written.matches('\n').count() as u32;
            start = end;
        }
        Ok(())
    }

    /// The marks that the rows of `text` show. A value such as `1,2` may be a string, so values
    /// settle the mark of the times only where the separator suggests the same one.
    fn marks(&self, text: &str, first: u32) -> Result<Marks, ReadError> {
        let columns: Vec<_> = self.keys.iter().map(|key| Column::of(key)).collect();
        let (mut times, mut values) = (Evidence::None, Evidence::None);
        self.each_row(text, first, |_, row| {
            for (column, cell) in columns.iter().zip(row) {
                match column {
                    Column::Time => times.note(unquoted(cell)),
                    Column::Value => values.note(cell),
                    Column::Other => {}
                }
            }
            Ok(())
        })?;
        let usual = match self.separator {
            b';' => DecimalMark::Comma,
            _ => DecimalMark::Point,
        };
        let mark = match (times, values) {
            (Evidence::Of(mark), _) | (Evidence::None, Evidence::Of(mark)) => Some(mark),
            (Evidence::None, Evidence::None) if usual == DecimalMark::Point => Some(usual),
            _ => None,
        };
        Ok(Marks {
            times: mark.filter(|&mark| times != Evidence::None || mark == usual),
            values: mark,
        })
    }

    /// The JSON of each cell.
    fn cells(&self, row: &StringRecord, marks: Marks) -> Result<Vec<String>, String> {
        if self
            .column("op")
            .and_then(|op| row.get(op))
            .is_some_and(|name| name.eq_ignore_ascii_case("op"))
        {
            return Err(SECOND_HEADER.into());
        }
        if let Some(extra) = row
            .iter()
            .skip(self.keys.len())
            .find(|cell| !cell.is_empty())
        {
            return Err(format!(
                "`{}` is past the last column; quote a cell that has a separator in it",
                abridged(extra, 40)
            ));
        }
        let cells = self
            .keys
            .iter()
            .zip(row.iter().chain(std::iter::repeat("")));
        cells
            .map(|(key, cell)| match Column::of(key) {
                Column::Time => cell::time(unquoted(cell), marks.times),
                Column::Value => cell::value(cell, marks.values),
                Column::Other => cell::value(cell, marks.values.or(Some(DecimalMark::Point))),
            })
            .collect()
    }
}

pub(super) fn is_header(line: &str) -> bool {
    Header::parse(line).is_some()
}

/// Whether a line has the name of an operation among several cells.
pub(super) fn is_row(line: &str) -> bool {
    let cells = line
        .split(SEPARATORS.map(char::from))
        .map(|cell| unquoted(cell.trim()));
    let cells: Vec<_> = cells.filter(|cell| !cell.is_empty()).collect();
    cells.len() > 2 && cells.iter().any(|cell| Method::parse(cell).is_ok())
}

/// Reads a table whose header is the next line.
pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    lines.peek()?;
    let (number, text) = lines.rest()?;
    // The line must not be trimmed: a tab at its start stands for a column.
    let (line, text) = text.split_once('\n').unwrap_or_default();
    let header =
        Header::parse(line).ok_or_else(|| ReadError::at(number, "the header is not understood"))?;
    let first = number + 1;
    let Some(ret) = header.column("return") else {
        let headings = abridged(&header.keys.join("`, `"), 200);
        return Err(ReadError::at(
            number,
            format!("there is no column `return` among `{headings}`"),
        ));
    };

    let marks = header.marks(text, first)?;
    let mut rows = Rows::new();
    let mut short_row = None;
    header.each_row(text, first, |line, row| {
        if row.len() <= ret {
            short_row.get_or_insert(line);
        }
        let cells = header.cells(row, marks)?;
        let mut object = Object::default();
        for (key, json) in header.keys.iter().zip(&cells) {
            object.insert(key.into(), json)?;
        }
        rows.push(line, &object)
    })?;
    builder.warnings.extend(short_row.map(|line| format!("line {line}: the row ends before `return`, so its operation is pending; is it cut short?")));
    rows.finish(builder)?;
    Ok(Format::Csv)
}
