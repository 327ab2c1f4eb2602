//! The answer of a search.

use std::fmt;

/// The answer of a search or a replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Nothing failed, within the stated coverage.
    Pass,
    /// A run failed.
    Violation,
    /// A limit came first.
    Undecided,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Violation => "violation",
            Self::Undecided => "undecided",
        })
    }
}
