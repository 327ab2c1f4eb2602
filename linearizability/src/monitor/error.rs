//! Why a monitor does not pass a history.

/// Why a monitor did not pass a history.
pub(crate) enum MonitorError {
    Violation(Counterexample),
    /// The monitor would not be exact, for this reason.
    Inexact(&'static str),
}

/// Operations that fail together with all others on their values.
pub(crate) struct Counterexample {
    pub(crate) operations: Vec<usize>,
    /// Whether it is already known that no value can be dropped.
    pub(crate) minimal: bool,
    /// A few of them that are likely to fail without the others, or none.
    pub(crate) core: Vec<usize>,
}

impl Counterexample {
    /// One that is not known to be minimal.
    pub(crate) fn new(operations: Vec<usize>) -> Self {
        Self {
            operations,
            minimal: false,
            core: Vec::new(),
        }
    }
}
