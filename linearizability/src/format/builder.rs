//! A history while it is being read.

use std::rc::Rc;

use super::allowance::{Allowance, OPERATION_BYTES};
use super::file::{Format, HistoryFile};
use crate::history::{History, Operation};
use crate::spec::SpecName;

pub(super) struct Builder {
    pub(super) operations: Vec<Operation>,
    /// One for each operation.
    pub(super) lines: Vec<u32>,
    /// See [`HistoryFile`].
    pub(super) failed: History,
    pub(super) drains: Vec<u32>,
    pub(super) allowance: Rc<Allowance>,
    /// The spec that the caller will check the history under.
    pub(super) chosen: Option<SpecName>,
    /// What the object holds at first, as the caller typed it.
    pub(super) initial: Option<String>,
    /// The spec that a header names.
    pub(super) named: Option<SpecName>,
    /// The spec that the operations belong to.
    pub(super) implied: Option<SpecName>,
    pub(super) warnings: Vec<String>,
    /// The spec that the name of a queue operation suggests.
    suggested: Option<SpecName>,
}

impl Builder {
    pub(super) fn new(chosen: Option<SpecName>, memory: usize) -> Self {
        Self {
            operations: Vec::new(),
            lines: Vec::new(),
            failed: History::new(),
            drains: Vec::new(),
            allowance: Rc::new(Allowance::new(memory)),
            chosen,
            initial: None,
            named: None,
            implied: None,
            warnings: Vec::new(),
            suggested: None,
        }
    }

    #[inline]
    pub(super) fn push(&mut self, line: u32, operation: Operation) -> Result<(), String> {
        self.allowance.spend(OPERATION_BYTES)?;
        self.operations.push(operation);
        self.lines.push(line);
        Ok(())
    }

    /// Notes the name of an operation, in a format in which `push` is not just `enqueue`.
    pub(super) fn hint(&mut self, name: &str) {
        let is = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        self.suggested = self
            .suggested
            .or_else(|| is(&["push", "pop"]).then_some(SpecName::Stack))
            .or_else(|| is(&["enqueue", "dequeue"]).then_some(SpecName::Fifo));
    }

    pub(super) fn spec(&self) -> Option<SpecName> {
        self.chosen
            .or(self.named)
            .or(self.implied)
            .or(self.suggested)
    }

    pub(super) fn finish(mut self, format: Format) -> HistoryFile {
        self.operations.shrink_to_fit();
        HistoryFile {
            format,
            spec: self.spec(),
            history: History::with_lines(self.operations, self.lines),
            warnings: self.warnings,
            failed: self.failed,
            drains: self.drains,
        }
    }
}
