//! The limits on input, and the errors of the readers.

use std::io;

/// The most bytes in one line, unless it holds a whole array of operations: 64 MiB.
pub const MAX_LINE_BYTES: usize = 64 << 20;

/// The most bytes that a gzip file may unpack to: 256 MiB.
pub const MAX_UNPACKED_BYTES: usize = 256 << 20;

/// The deepest nesting of JSON or EDN.
pub const MAX_NESTING: usize = 128;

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
    pub(super) fn at(line: u32, cause: impl Into<String>) -> Self {
        Self::Line {
            line,
            cause: cause.into(),
        }
    }
}
