//! veriq's own files: JSON Lines, and replay files.

use std::io::{self, Write};

use serde::Serialize;

use super::builder::Builder;
use super::comment::{SECOND_HEADER, is_comment};
use super::error::{MAX_NESTING, ReadError};
use super::fields::Fields;
use super::file::Format;
use super::forms;
use super::json::Object;
use super::key::Key;
use super::lines::Lines;
use super::rows::Rows;
use crate::history::{History, Operation};
use crate::spec::SpecName;
use crate::text::abridged;

/// Writes `history` in the native format, with a header. An operation that was read from a file
/// keeps its line there under the key `line`.
///
/// # Errors
///
/// If `output` fails.
///
/// # Examples
///
/// ```
/// use veriq_linearizability::{Action, History, Operation, SpecName, format};
///
/// let history = History::from_iter([Operation::pending(Action::enqueue("a"), 4)]);
/// let mut bytes = Vec::new();
/// format::write(&mut bytes, SpecName::Fifo, &history)?;
/// assert_eq!(format::read(&bytes[..])?.history.operations(), history.operations());
/// # Ok::<(), format::ReadError>(())
/// ```
pub fn write(output: impl Write, spec: SpecName, history: &History) -> io::Result<()> {
    #[derive(Serialize)]
    struct Entry<'a> {
        #[serde(flatten)]
        operation: &'a Operation,
        #[serde(skip_serializing_if = "Option::is_none")]
        line: Option<u32>,
    }
    let mut output = io::BufWriter::new(output);
    writeln!(
        output,
        r#"{{"format":"veriq-history","version":1,"spec":"{spec}"}}"#
    )?;
    for (index, operation) in history.operations().iter().enumerate() {
        serde_json::to_writer(
            &mut output,
            &Entry {
                operation,
                line: history.line(index),
            },
        )?;
        writeln!(output)?;
    }
    output.flush()
}

/// Keys of a header that read like settings of the check, each with the flag that is one.
const SETTINGS: [(&str, &str); 5] = [
    ("initial", "--initial"),
    ("init", "--initial"),
    ("capacity", "--capacity"),
    ("bound", "--capacity"),
    ("size", "--capacity"),
];

struct Reader<'a> {
    builder: &'a mut Builder,
    rows: Rows,
    /// Known once the header has been read.
    format: Option<Format>,
    /// The error to give if there is no operation, because the header may hold them.
    if_empty: Option<ReadError>,
}

pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    let mut reader = Reader {
        rows: Rows::new(builder),
        builder,
        format: None,
        if_empty: None,
    };
    if lines.peek()?.is_some_and(|(_, line)| starts_document(line)) {
        forms::each_remaining(lines, |line, object| reader.object(line, object))?;
    }
    while let Some((number, line)) = lines.next()? {
        // Only a long line with many brackets can nest too deeply.
        if line.len() > MAX_NESTING && line.starts_with(['{', '[']) && has_many_brackets(line) {
            forms::each(line, number, |_, _| Ok(()))?;
        }
        if !is_comment(line) {
            reader.object(number, line)?;
        }
    }
    reader.finish()
}

/// Whether the first line belongs to an array, or to an object that is spread over lines.
fn starts_document(line: &str) -> bool {
    line == "{"
        || line.starts_with('[')
        || line.contains("veriq-replay")
        || line.contains("\"history\"")
}

fn has_many_brackets(line: &str) -> bool {
    memchr::memchr2_iter(b'[', b'{', line.as_bytes())
        .nth(MAX_NESTING)
        .is_some()
}

fn has_array_of_objects(json: &str) -> bool {
    let mut arrays = json.split('[').skip(1);
    arrays.any(|array| array.trim_start().starts_with('{'))
}

impl Reader<'_> {
    fn finish(self) -> Result<Format, ReadError> {
        if let Some(error) = self.if_empty.filter(|_| self.rows.records.is_empty()) {
            return Err(error);
        }
        self.rows.finish(self.builder)?;
        Ok(self.format.unwrap_or(Format::Native))
    }

    /// Refuses a header that holds operations where they would go unread.
    fn validate_header(&mut self, line: u32, header: &Object) -> Result<(), ReadError> {
        if header.has(Key::Call) || header.has(Key::Value) {
            return Err(ReadError::at(line, "`op` is missing"));
        }
        if self.format == Some(Format::Replay) {
            return Ok(());
        }
        for (key, _) in header.entries() {
            if let Some((name, flag)) = SETTINGS
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(&key))
            {
                self.builder.warnings.push(format!(
                    "line {line}: the header's `{name}` is ignored; only {flag} sets that"
                ));
            }
        }
        for (key, json) in header
            .unknown
            .iter()
            .filter(|(_, json)| json.starts_with(['[', '{']))
        {
            let key = abridged(key, 40);
            let cause =
                format!("`{key}` is not read; put operations under `history`, or one on each line");
            let json = json.to_ascii_lowercase();
            if json.contains("\"op\"") && json.contains("\"call\"") {
                return Err(ReadError::at(line, cause));
            }
            if has_array_of_objects(&json) {
                self.if_empty = Some(ReadError::at(line, cause));
            }
        }
        Ok(())
    }

    fn object(&mut self, line: u32, text: &str) -> Result<(), ReadError> {
        let object = Object::parse(line, text)?;
        let describes_file = [Key::Format, Key::Spec]
            .iter()
            .any(|&key| object.raw(key).is_some());
        if !describes_file || object.raw(Key::Op).is_some() {
            return self.operation(line, object);
        }
        self.header(&object)
            .map_err(|cause| ReadError::at(line, cause))?;
        self.validate_header(line, &object)?;
        match object.raw(Key::History) {
            Some(history) if history.starts_with('[') => {
                let before = &text[..history.as_ptr().addr() - text.as_ptr().addr()];
                let first = line.saturating_add(before.matches('\n').count() as u32);
                forms::each(history, first, |line, text| {
                    self.operation(line, Object::parse(line, text)?)
                })
            }
            None if self.format == Some(Format::Native) => Ok(()),
            _ => Err(ReadError::at(
                line,
                "`history` must be an array of operations",
            )),
        }
    }

    fn operation(&mut self, line: u32, mut object: Object) -> Result<(), ReadError> {
        object.adopt_aliases();
        self.rows
            .push(line, &object)
            .map_err(|cause| ReadError::at(line, cause))
    }

    fn header(&mut self, object: &Object) -> Result<(), String> {
        let name = object
            .text(Key::Format)?
            .map(|name| name.trim().to_ascii_lowercase());
        let format = match name.as_deref() {
            None | Some("veriq-history") => Format::Native,
            Some("veriq-replay") => Format::Replay,
            Some(other) => return Err(format!("unknown format `{}`", abridged(other, 40))),
        };
        if self.format.replace(format).is_some() {
            return Err(SECOND_HEADER.into());
        }
        if let Some(version) = object.raw(Key::Version)
            && version.trim_matches('"').parse() != Ok(1.0)
        {
            let version = abridged(version, 40);
            return Err(format!(
                "the file has version {version}, and this veriq reads version 1"
            ));
        }
        match object.text(Key::Spec)? {
            Some(name) if name.eq_ignore_ascii_case("custom") => Err(
                "the spec is custom, so only the program that defines it can check this history"
                    .into(),
            ),
            Some(name) => {
                let spec = abridged(&name, 40).parse::<SpecName>();
                self.builder.named = Some(spec.map_err(|error| error.to_string())?);
                Ok(())
            }
            None => Ok(()),
        }
    }
}
