//! Operations and histories.

use std::fmt;

use crate::action::Action;
use crate::value::Value;

/// A reading of the clock, in any unit.
///
/// One operation precedes another only if it returns strictly before the other is called, so equal
/// readings overlap.
pub type Time = u64;

/// The number or name of a thread. It labels reports and has no effect on a verdict.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[serde(transparent)]
pub struct Thread(Value);

impl<T: Into<Value>> From<T> for Thread {
    fn from(id: T) -> Self {
        Self(id.into())
    }
}

impl fmt::Display for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_bare_string())
    }
}

/// One call, with its argument and result in `op`.
///
/// With the built-in [`Action`] it converts through serde to and from an object of the native
/// format.
///
/// ```
/// use veriq_linearizability::{Action, Operation};
///
/// let operation = Operation::completed(Action::enqueue(7), 0, 3).on(1);
/// let json = serde_json::to_string(&operation)?;
/// assert_eq!(json, r#"{"thread":1,"op":"enqueue","value":7,"call":0,"return":3}"#);
/// assert_eq!(serde_json::from_str::<Operation>(&json)?, operation);
/// # Ok::<(), serde_json::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Operation<Op = Action> {
    /// Who called it, if that is known.
    pub thread: Option<Thread>,
    /// What was asked, and what was answered.
    pub op: Op,
    /// When it was called.
    pub call: Time,
    /// When it returned. Without a return it is pending: it may take effect at any time after its
    /// call, or never.
    pub ret: Option<Time>,
}

impl<Op> Operation<Op> {
    /// An operation that returned.
    pub fn completed(op: Op, call: Time, ret: Time) -> Self {
        Self {
            ret: Some(ret),
            ..Self::pending(op, call)
        }
    }

    /// An operation that has not returned.
    pub fn pending(op: Op, call: Time) -> Self {
        Self {
            thread: None,
            op,
            call,
            ret: None,
        }
    }

    /// Names the calling thread.
    #[must_use]
    pub fn on(mut self, thread: impl Into<Thread>) -> Self {
        self.thread = Some(thread.into());
        self
    }

    /// Whether it has not returned.
    pub fn is_pending(&self) -> bool {
        self.ret.is_none()
    }

    /// Whether it returned before `other` was called.
    pub fn precedes<Other>(&self, other: &Operation<Other>) -> bool {
        self.end() < other.call
    }

    /// The latest time at which it can take effect.
    pub(crate) fn end(&self) -> Time {
        self.ret.unwrap_or(Time::MAX)
    }

    /// Another `op` over the same span of time.
    pub(crate) fn with<Other>(&self, op: Other) -> Operation<Other> {
        Operation {
            thread: None,
            op,
            call: self.call,
            ret: self.ret,
        }
    }

    /// What an observer has seen of it at `time`.
    pub(crate) fn seen_at(mut self, time: Time) -> Option<Self> {
        self.ret = self.ret.filter(|&ret| ret <= time);
        (self.call <= time).then_some(self)
    }
}

/// Copies of some operations, as an observer has seen them at `end`. All are called by then.
pub(crate) fn select<Op: Clone>(
    operations: &[Operation<Op>],
    indices: &[usize],
    end: Time,
) -> Vec<Operation<Op>> {
    let copy = |&index: &usize| {
        let operation: &Operation<Op> = &operations[index];
        let ret = operation.ret.filter(|&ret| ret <= end);
        Operation {
            ret,
            ..operation.with(operation.op.clone())
        }
    };
    indices.iter().map(copy).collect()
}

/// The indices of the operations that `keep` accepts.
pub(crate) fn indices_where<Op>(
    operations: &[Operation<Op>],
    keep: impl Fn(&Operation<Op>) -> bool,
) -> Vec<usize> {
    (0..operations.len())
        .filter(|&index| keep(&operations[index]))
        .collect()
}

/// The operations of one run, in any order.
///
/// ```
/// use veriq_linearizability::{Action, History, Operation};
///
/// let mut history = History::new();
/// history.push(Operation::completed(Action::enqueue(1), 0, 3).on(0));
/// history.push(Operation::pending(Action::Dequeue(None), 2).on(1));
/// assert_eq!(history.len(), 2);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct History<Op = Action> {
    operations: Vec<Operation<Op>>,
    /// The input line of each operation that was read from a file.
    lines: Vec<u32>,
}

impl<Op> History<Op> {
    /// An empty history.
    pub fn new() -> Self {
        Vec::new().into()
    }

    /// Adds an operation.
    pub fn push(&mut self, operation: Operation<Op>) {
        self.operations.push(operation);
    }

    /// The operations, in the order in which they were added. Outcomes refer to them by index.
    pub fn operations(&self) -> &[Operation<Op>] {
        &self.operations
    }

    /// The number of operations.
    pub fn len(&self) -> usize {
        self.operations.len()
    }

    /// Whether there are no operations.
    pub fn is_empty(&self) -> bool {
        self.operations.is_empty()
    }

    /// The line on which the operation at `index` starts, if it was read from a file.
    pub fn line(&self, index: usize) -> Option<u32> {
        self.lines.get(index).copied()
    }

    /// Replaces each time by what `change` makes of it.
    pub(crate) fn retime(&mut self, change: impl Fn(Time) -> Time) {
        for operation in &mut self.operations {
            operation.call = change(operation.call);
            operation.ret = operation.ret.map(&change);
        }
    }

    pub(crate) fn with_lines(operations: Vec<Operation<Op>>, lines: Vec<u32>) -> Self {
        Self { operations, lines }
    }
}

impl<Op> Default for History<Op> {
    fn default() -> Self {
        Self::new()
    }
}

impl<Op> From<Vec<Operation<Op>>> for History<Op> {
    fn from(operations: Vec<Operation<Op>>) -> Self {
        Self::with_lines(operations, Vec::new())
    }
}

impl<Op> FromIterator<Operation<Op>> for History<Op> {
    fn from_iter<I: IntoIterator<Item = Operation<Op>>>(operations: I) -> Self {
        Vec::from_iter(operations).into()
    }
}

impl<Op> Extend<Operation<Op>> for History<Op> {
    fn extend<I: IntoIterator<Item = Operation<Op>>>(&mut self, operations: I) {
        self.operations.extend(operations);
    }
}

impl Operation {
    /// The element that a queue operation added, or is known to have returned.
    pub(crate) fn element(&self) -> Option<&Value> {
        match &self.op {
            Action::Enqueue(value) => Some(value),
            Action::FailedEnqueue(value) if self.is_pending() => Some(value),
            Action::Dequeue(value) | Action::Peek(value) if !self.is_pending() => value.as_ref(),
            _ => None,
        }
    }

    /// Whether it adds an element, or is pending and may.
    pub(crate) fn is_enqueue(&self) -> bool {
        match self.op {
            Action::Enqueue(_) => true,
            Action::FailedEnqueue(_) => self.is_pending(),
            _ => false,
        }
    }

    /// Whether it is an enqueue that was refused.
    pub(crate) fn found_full(&self) -> bool {
        matches!(self.op, Action::FailedEnqueue(_)) && !self.is_pending()
    }

    pub(crate) fn is_dequeue(&self) -> bool {
        matches!(self.op, Action::Dequeue(_))
    }

    /// Whether it is a dequeue or a peek that returned empty.
    pub(crate) fn found_empty(&self) -> bool {
        matches!(self.op, Action::Dequeue(None) | Action::Peek(None)) && !self.is_pending()
    }
}
