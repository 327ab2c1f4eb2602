//! A history file once it has been read.

use std::fmt;

use crate::history::History;
use crate::spec::SpecName;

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
    /// Jepsen's events, as EDN, JSON or log lines.
    Jepsen,
    /// A table with a header, such as CSV or TSV.
    Csv,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Native => "native",
            Self::Replay => "replay",
            Self::Violin => "violin",
            Self::Fastlin => "fastlin",
            Self::Jepsen => "jepsen",
            Self::Csv => "csv",
        })
    }
}

/// What [`read`](super::read) found.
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
    /// The writes that did not happen according to the input. They are pending.
    pub(crate) failed: History,
    /// The lines of the drains, ascending. Each is several operations of the history.
    pub(crate) drains: Vec<u32>,
}
