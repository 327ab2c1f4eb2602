//! What can go wrong other than a violation.

use std::path::PathBuf;

/// Why a subject could not be checked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A scenario is malformed, or breaks the subject's rules.
    #[error("bad scenario: {0}")]
    Scenario(String),
    /// The subject is unknown or wrongly described, or the engine cannot run it.
    #[error("cannot check {name}: {reason}")]
    Subject {
        /// The subject's name.
        name: String,
        /// What stands in the way.
        reason: String,
    },
    /// A setting does not apply, or is out of range.
    #[error("{0}")]
    Setting(String),
    /// A replay file is malformed.
    #[error("bad replay file: {0}")]
    Replay(String),
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// The operating system's reason.
        source: std::io::Error,
    },
}
