//! History files: the native format, replay files, and those of Violin, fastlin and Jepsen.
//!
//! The format is recognised by content. A line may have up to [`MAX_LINE_BYTES`], and brackets may
//! nest up to [`MAX_NESTING`] deep.

mod clock;
mod decode;
mod detect;
mod draft;
mod event;
mod fastlin;
mod forms;
mod jepsen;
mod json;
mod lines;
mod log;
mod native;
mod order;
mod verb;
mod violin;

use std::fmt;
use std::io::{self, Read};

#[doc(hidden)]
pub use self::decode::read_text;
use self::detect::Syntax;
use self::draft::Draft;
use self::lines::Lines;
pub use self::native::write;
use crate::{History, SpecName};

/// The most bytes in one line: 64 MiB.
pub const MAX_LINE_BYTES: usize = 64 << 20;

/// The deepest nesting of JSON or EDN.
pub const MAX_NESTING: usize = 128;

/// The format of a history file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// veriq's JSON Lines.
    Native,
    /// The history within a replay file of veriq.
    Replay,
    /// Violin's logs of calls and returns.
    Violin,
    /// fastlin's `method value start end`.
    Fastlin,
    /// Jepsen's EDN or log lines.
    Jepsen,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Native => "native",
            Self::Replay => "replay",
            Self::Violin => "violin",
            Self::Fastlin => "fastlin",
            Self::Jepsen => "jepsen",
        })
    }
}

/// What [`read`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HistoryFile {
    /// The format that the input had.
    pub format: Format,
    /// The spec that the input names, or that follows from its operations.
    pub spec: Option<SpecName>,
    /// The operations, each with its line.
    pub history: History,
    /// Signs that the input, although legal, does not say what its author meant.
    pub warnings: Vec<String>,
}

/// Why a history could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The input could not be read at all.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The input has nothing but blank lines and comments.
    #[error("there is no history in it")]
    Empty,
    /// Something is wrong on one line.
    #[error("line {line}: {cause}")]
    #[non_exhaustive]
    Line {
        /// The line, counted from 1.
        line: u32,
        /// What is wrong.
        cause: String,
    },
}

impl ReadError {
    fn at(line: u32, cause: impl Into<String>) -> Self {
        Self::Line {
            line,
            cause: cause.into(),
        }
    }
}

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
    let mut draft = Draft::default();
    let format = match detect::syntax(&mut lines, &mut draft)? {
        Syntax::Json => native::read(&mut lines, &mut draft)?,
        Syntax::Violin => violin::read(&mut lines, &mut draft)?,
        Syntax::Fastlin => fastlin::read(&mut lines, &mut draft)?,
        Syntax::Edn => jepsen::read_edn(&mut lines, &mut draft)?,
        Syntax::JepsenLog => log::read(&mut lines, &mut draft)?,
    };
    Ok(draft.finish(format))
}
