//! Why a run ends early.

use std::fmt;

/// A failure other than a history that is not linearizable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mishap {
    Panic,
    UseAfterFree,
    DoubleFree,
    InvalidPointer,
    Leak,
    DataRace,
    EndlessLoop,
    Deadlock,
    NoProgress,
}

impl Mishap {
    pub(crate) fn because(self, sentence: impl fmt::Display) -> Halt {
        Halt::Failed(self, sentence.to_string())
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Halt {
    /// The subject failed; the text is one sentence for the report.
    Failed(Mishap, String),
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
