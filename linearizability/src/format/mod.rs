//! History files: the native format, replay files, and those of Violin, fastlin and Jepsen.
//!
//! The format is recognised by content. A line may have up to [`MAX_LINE_BYTES`], and brackets may
//! nest up to [`MAX_NESTING`] deep.

mod builder;
mod clock;
mod comment;
mod decode;
mod detect;
mod error;
mod event;
mod fastlin;
mod file;
mod forms;
mod jepsen;
mod json;
mod lines;
mod log;
mod method;
mod native;
mod order;
mod violin;

use std::io::Read;

use self::builder::Builder;
#[doc(hidden)]
pub use self::decode::read_text;
use self::detect::Syntax;
pub use self::error::{MAX_LINE_BYTES, MAX_NESTING, ReadError};
pub use self::file::{Format, HistoryFile};
use self::lines::Lines;
pub use self::native::write;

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
pub fn read(mut input: impl Read) -> Result<HistoryFile, ReadError> {
    let mut lines = Lines::new(&mut input)?;
    let mut builder = Builder::default();
    let format = match detect::syntax(&mut lines, &mut builder)? {
        Syntax::Json => native::read(&mut lines, &mut builder)?,
        Syntax::Violin => violin::read(&mut lines, &mut builder)?,
        Syntax::Fastlin => fastlin::read(&mut lines, &mut builder)?,
        Syntax::Edn => jepsen::read_edn(&mut lines, &mut builder)?,
        Syntax::JepsenLog => log::read(&mut lines, &mut builder)?,
    };
    Ok(builder.finish(format))
}
