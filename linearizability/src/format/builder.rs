//! A history while it is being read.

use super::file::{Format, HistoryFile};
use crate::history::{History, Operation};
use crate::spec::SpecName;

#[derive(Default)]
pub(super) struct Builder {
    pub(super) operations: Vec<Operation>,
    /// One for each operation.
    pub(super) lines: Vec<u32>,
    /// The spec that the caller will check the history under.
    pub(super) chosen: Option<SpecName>,
    /// The spec that a header names.
    pub(super) named: Option<SpecName>,
    /// The spec that the operations belong to.
    pub(super) implied: Option<SpecName>,
    pub(super) warnings: Vec<String>,
    /// The spec that the name of a queue operation suggests.
    suggested: Option<SpecName>,
}

impl Builder {
    pub(super) fn new(chosen: Option<SpecName>) -> Self {
        Self {
            chosen,
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn push(&mut self, line: u32, operation: Operation) {
        self.operations.push(operation);
        self.lines.push(line);
    }

    /// Notes the name of an operation, in a format in which `push` is not just `enqueue`.
    pub(super) fn hint(&mut self, name: &str) {
        let is = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        if is(&["push", "pop"]) {
            self.suggested.get_or_insert(SpecName::Stack);
        } else if is(&["enqueue", "dequeue"]) {
            self.suggested.get_or_insert(SpecName::Fifo);
        }
    }

    pub(super) fn spec(&self) -> Option<SpecName> {
        self.chosen
            .or(self.named)
            .or(self.implied)
            .or(self.suggested)
    }

    pub(super) fn finish(self, format: Format) -> HistoryFile {
        HistoryFile {
            format,
            spec: self.spec(),
            history: History::with_lines(self.operations, self.lines),
            warnings: self.warnings,
        }
    }
}
