//! Why a run ends early.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A failure that the machine or a front end notices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FailureKind {
    Panic,
    UseAfterFree,
    DoubleFree,
    InvalidPointer,
    Leak,
    DataRace,
    EndlessLoop,
    Deadlock,
    NoProgress,
    Crash,
}

impl FailureKind {
    pub fn because(self, sentence: impl fmt::Display) -> Halt {
        Halt::Failed(self, sentence.to_string())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Halt {
    /// The subject failed; the text is one sentence for the report.
    Failed(FailureKind, String),
    /// The run completed, and the program's own judge has rejected it.
    Rejected,
    /// The search cannot go on, for the reason given.
    CutOff(String),
    /// The subject cannot be checked as it is set up.
    Misuse(String),
    /// A saved schedule does not fit the code.
    Misfit,
}

impl Halt {
    pub fn out_of_time() -> Self {
        Self::CutOff("the time limit was reached".into())
    }

    pub fn not_deterministic() -> Self {
        Self::Misuse(
            "it did not repeat itself under the same schedule; look for std atomics, statics, clocks, \
             random numbers, `HashMap` order, and pointers from `Box` instead of `Atomics::alloc`"
                .into(),
        )
    }
}
