//! The answer of a search, and how much it covered.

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

/// Which schedules a search went through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coverage {
    /// All that the engine knows. Only this is exhaustive.
    Complete,
    /// Those within this preemption bound.
    Bounded(u8),
    /// Those in which a loop that changes nothing makes only a few turns before
    /// another thread runs. This is as far as `loom` goes on code that spins, and
    /// the other engines on a loop that never repeats its state.
    BoundedLoops,
    /// Random ones, or those of random scenarios.
    Sampled,
    /// The search stopped before its end: at a limit, or without a bound at its first failure.
    CutOff,
    /// All that the engine knows, but the subject ran an atomic instruction that the engine
    /// could not see, such as one in inline assembly.
    Partial,
    /// One shard's share of them, from `veriq explore --shard`.
    Shard,
}

impl Coverage {
    /// `complete`, `bounded`, `sampled`, `cut-off`, `partial` or `shard`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Bounded(_) | Self::BoundedLoops => "bounded",
            Self::Sampled => "sampled",
            Self::CutOff => "cut-off",
            Self::Partial => "partial",
            Self::Shard => "shard",
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bounded(bound) => f.pad(&format!("bounded ({bound})")),
            Self::BoundedLoops => f.pad("bounded (loops)"),
            _ => f.pad(self.name()),
        }
    }
}
