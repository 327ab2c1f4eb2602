//! History files: the native format, replay files, CSV, and those of Violin, fastlin and Jepsen.
//!
//! The format is recognised by content. A line may have up to [`MAX_LINE_BYTES`], brackets may
//! nest up to [`MAX_NESTING`] deep, and gzip may unpack to [`MAX_UNPACKED_BYTES`].

mod allowance;
mod builder;
mod clock;
mod comment;
mod date;
mod decode;
mod detect;
mod drain;
mod edn;
mod error;
mod event;
mod fastlin;
mod fields;
mod file;
mod forms;
mod gzip;
mod ignored;
mod independent;
mod jepsen;
mod json;
mod key;
mod keys;
mod lines;
mod literal;
mod log;
mod method;
mod native;
mod order;
mod record;
mod resolve;
mod results;
mod rows;
mod serialize;
mod table;
mod token;
mod violin;
mod workload;
mod written;

use std::io::Read;

use self::builder::Builder;
#[doc(hidden)]
pub use self::decode::read_text;
use self::detect::Syntax;
pub use self::error::{MAX_LINE_BYTES, MAX_NESTING, MAX_UNPACKED_BYTES, ReadError};
use self::event::Event;
pub use self::file::{Format, HistoryFile};
use self::forms::Values;
use self::lines::Lines;
pub use self::native::write;
use crate::spec::SpecName;
use crate::value::Value;

/// Reads a history in any format. The input needs no buffering.
///
/// # Errors
///
/// At the first thing that is not understood, with its line and the cause.
///
/// # Examples
///
/// ```
/// use veriq_linearizability::SpecName;
/// use veriq_linearizability::format::{Format, read};
///
/// let file = read("# stack\npush 7 1 2\npop 7 3 4\n".as_bytes())?;
/// assert_eq!((file.format, file.spec), (Format::Fastlin, Some(SpecName::Stack)));
/// assert_eq!(file.history.line(1), Some(3));
///
/// let error = read("# stack\npush 7 2 1\n".as_bytes()).unwrap_err();
/// assert_eq!(error.to_string(), "line 2: the return at 1 is before the call at 2");
/// # Ok::<(), veriq_linearizability::format::ReadError>(())
/// ```
pub fn read(input: impl Read) -> Result<HistoryFile, ReadError> {
    read_within(input, None, None, usize::MAX)
}

/// Reads a history for a check under `spec`, whatever the input names.
///
/// The spec settles what names such as `add` and `read` mean, and whether `priority` counts.
///
/// # Errors
///
/// As for [`read`].
///
/// # Examples
///
/// ```
/// use veriq_linearizability::{Action, SpecName, format};
///
/// let file = format::read_as("op,value,call,return\nadd,5,0,1\n".as_bytes(), SpecName::Counter)?;
/// assert_eq!(file.history.operations()[0].op, Action::Increment(5));
/// # Ok::<(), format::ReadError>(())
/// ```
pub fn read_as(input: impl Read, spec: SpecName) -> Result<HistoryFile, ReadError> {
    read_within(input, Some(spec), None, usize::MAX)
}

/// A value as a person types it: in JSON, in EDN, or as a bare word. `None` is `nil` or `null`.
#[doc(hidden)]
pub fn parse_value(text: &str) -> Option<Value> {
    let text = text.trim();
    let as_edn = || {
        let is_edn = text.starts_with(['#', '[', '{', '(']) || text == "nil";
        edn::value(Values(text).next().filter(|_| is_edn)?.ok()?).ok()
    };
    literal::from_json(text)
        .ok()
        .or_else(as_edn)
        .unwrap_or_else(|| Some(text.into()))
}

/// Like [`read`], or like [`read_as`] if there is a `spec`, with a limit of `memory` bytes.
///
/// `initial` is what the object holds at first, as it was typed. It counts as written where the
/// meaning of a word or of a spelling depends on that. The check still needs it in its options.
///
/// # Errors
///
/// As for [`read`], and as soon as an estimate of the memory that the history needs is over the limit.
///
/// # Examples
///
/// ```
/// use veriq_linearizability::format::read_within;
///
/// let long = "enq 7 1 2\n".repeat(20_000);
/// assert!(read_within(long.as_bytes(), None, None, 4 << 20).is_ok());
/// assert!(read_within(long.as_bytes(), None, None, 1 << 20).is_err());
/// ```
pub fn read_within(
    input: impl Read,
    spec: Option<SpecName>,
    initial: Option<&str>,
    memory: usize,
) -> Result<HistoryFile, ReadError> {
    let mut builder = Builder::new(spec, memory);
    builder.initial = initial.map(|text| text.trim().into());
    let mut input = gzip::unpacked(input)?;
    let mut lines = Lines::new(&mut input, builder.allowance.clone())?;
    let format = match detect::syntax(&mut lines, &mut builder)? {
        Syntax::Json => native::read(&mut lines, &mut builder)?,
        Syntax::Table => table::read(&mut lines, &mut builder)?,
        Syntax::Violin => violin::read(&mut lines, &mut builder)?,
        Syntax::Fastlin => fastlin::read(&mut lines, &mut builder)?,
        Syntax::Edn => jepsen::read(&mut lines, &mut builder, |line, map| {
            Event::from_map(line, map)
        })?,
        Syntax::JepsenJson => jepsen::read(&mut lines, &mut builder, |line, object| {
            Event::from_json(line, object)
        })?,
        Syntax::JepsenLog => log::read(&mut lines, &mut builder)?,
    };
    builder.warnings.extend(lines.encoding_warning());
    Ok(builder.finish(format))
}
