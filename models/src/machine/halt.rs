//! Why a run ends early.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A failure other than a history that is not linearizable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum FailureKind {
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
    pub(crate) fn because(self, sentence: impl fmt::Display) -> Halt {
        Halt::Failed(self, sentence.to_string())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Halt {
    /// The subject failed; the text is one sentence for the report.
    Failed(FailureKind, String),
    /// The run completed, and its history is not linearizable.
    NotLinearizable,
    /// The search cannot go on, for the reason given.
    CutOff(String),
    /// The subject cannot be checked as it is set up.
    Misuse(String),
    /// No thread took a step through the model, so there was nothing to schedule.
    Blind,
    /// A saved schedule does not fit the code.
    Misfit,
}

impl Halt {
    pub(crate) fn out_of_time() -> Self {
        Self::CutOff("the time limit was reached".into())
    }

    pub(crate) fn not_deterministic() -> Self {
        Self::Misuse(
            "it did not repeat itself under the same schedule; look for std atomics, statics, clocks, \
             random numbers, `HashMap` order, and pointers from `Box` instead of `Atomics::alloc`"
                .into(),
        )
    }
}
