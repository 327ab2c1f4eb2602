//! The text of an operation.

use std::fmt;

/// The text that stands for an operation in a report. Every [`Display`](fmt::Display) type has one.
pub trait Label {
    /// The text. A `pending` operation has no result to show.
    fn label(&self, pending: bool) -> String;
}

impl<T: fmt::Display> Label for T {
    fn label(&self, _pending: bool) -> String {
        self.to_string()
    }
}
