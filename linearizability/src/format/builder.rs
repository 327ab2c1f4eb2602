//! A history while it is being read.

use super::file::{Format, HistoryFile};
use crate::history::{History, Operation};
use crate::spec::SpecName;

#[derive(Default)]
pub(super) struct Builder {
    pub(super) operations: Vec<Operation>,
    /// One for each operation.
    pub(super) lines: Vec<u32>,
    /// The spec that a header names.
    pub(super) named: Option<SpecName>,
    pub(super) warnings: Vec<String>,
    /// The spec that the name of a queue operation suggests.
    suggested: Option<SpecName>,
}

impl Builder {
    #[inline]
    pub(super) fn push(&mut self, line: u32, operation: Operation) {
        self.operations.push(operation);
        self.lines.push(line);
    }

    /// Notes the name of an operation, in a format in which `push` is not just `enqueue`.
    pub(super) fn hint(&mut self, name: &str) {
        let is = |names: [&str; 2]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        if is(["push", "pop"]) {
            self.suggested.get_or_insert(SpecName::Stack);
        } else if is(["enqueue", "dequeue"]) {
            self.suggested.get_or_insert(SpecName::Fifo);
        }
    }

    pub(super) fn finish(self, format: Format) -> HistoryFile {
        let implied = self
            .operations
            .first()
            .and_then(|first| SpecName::implied_by(&first.op));
        HistoryFile {
            format,
            spec: self.named.or(implied).or(self.suggested),
            history: History::with_lines(self.operations, self.lines),
            warnings: self.warnings,
        }
    }
}
