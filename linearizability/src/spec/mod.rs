//! Sequential specifications.
//!
//! The built-in ones are compiled for the history at hand: values become small integers, and a
//! state keeps only what some operation of that history can observe.

mod collection;
mod key_value;
mod multiplicity;
mod register;
mod sequence;
mod symbols;

use std::fmt;
use std::hash::Hash;
use std::str::FromStr;

use crate::options::Budget;
use crate::outcome::Decision;
use crate::{Action, Operation, UnknownName};

/// What an object may do when one thread uses it.
///
/// ```
/// use veriq_linearizability::{History, Operation, Options, Spec, check_with};
///
/// /// A counter whose one operation adds 1 and returns the old count.
/// struct Counter;
///
/// impl Spec for Counter {
///     type Op = u64;
///     type State = u64;
///
///     fn initial(&self) -> u64 {
///         0
///     }
///
///     fn step(&self, count: &u64, returned: &u64) -> Option<u64> {
///         (count == returned).then_some(count + 1)
///     }
///
///     fn step_pending(&self, count: &u64, _: &u64) -> Option<u64> {
///         Some(count + 1)
///     }
/// }
///
/// let lost_update = History::from_iter([
///     Operation::completed(0, 0, 2),
///     Operation::completed(0, 1, 3),
/// ]);
/// let outcome = check_with(&Counter, &lost_update, &Options::default())?;
/// assert_eq!(outcome.verdict.name(), "violation");
/// # Ok::<(), veriq_linearizability::CheckError>(())
/// ```
pub trait Spec {
    /// An operation, with its argument and its result.
    type Op;

    /// The object's state. The bytes that it hashes count towards the memory limit.
    type State: Clone + PartialEq + Hash;

    /// The state before any operation.
    fn initial(&self) -> Self::State;

    /// The state after `op`, or `None` if `op` cannot give its result in `state`.
    fn step(&self, state: &Self::State, op: &Self::Op) -> Option<Self::State>;

    /// The state after `op` whatever its result, or `None` if it can have no effect in `state`.
    ///
    /// This is the step of an operation that has not returned, or has not yet at the end of a
    /// prefix that is being tried as a witness. Any result stored in `op` must be ignored.
    fn step_pending(&self, state: &Self::State, op: &Self::Op) -> Option<Self::State>;

    /// Whether `op`, with its result, leaves every state that allows it unchanged.
    ///
    /// The search takes such an operation as soon as it can and never tries it later, which saves
    /// much time. `false` is always safe.
    fn is_read_only(&self, _op: &Self::Op) -> bool {
        false
    }

    /// Whether two pending operations have the same effect in every state.
    ///
    /// The search tries only the earlier of two such operations. `false` is always safe.
    fn interchangeable(&self, _first: &Self::Op, _second: &Self::Op) -> bool {
        false
    }
}

/// A built-in spec.
///
/// ```
/// use veriq_linearizability::SpecName;
///
/// assert_eq!("max-priority".parse(), Ok(SpecName::MaxPriority));
/// assert_eq!(SpecName::Fifo.to_string(), "fifo");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SpecName {
    /// First in, first out.
    Fifo,
    /// The smallest value first.
    Priority,
    /// The largest value first.
    MaxPriority,
    /// First in, first out, but dequeues that take effect together may return the same element.
    Multiplicity,
    /// Last in, first out.
    Stack,
    /// A list with `append`, `get` and `index`.
    Sequence,
    /// One cell with `read`, `write` and `cas`, starting as `nil`.
    Register,
    /// A string under each key, with `get`, `put` and `append`, starting empty.
    Kv,
}

impl SpecName {
    /// Every built-in spec.
    pub const ALL: &[Self] = &[
        Self::Fifo,
        Self::Priority,
        Self::MaxPriority,
        Self::Multiplicity,
        Self::Stack,
        Self::Sequence,
        Self::Register,
        Self::Kv,
    ];

    /// Its name on the command line and in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fifo => "fifo",
            Self::Priority => "priority",
            Self::MaxPriority => "max-priority",
            Self::Multiplicity => "multiplicity",
            Self::Stack => "stack",
            Self::Sequence => "sequence",
            Self::Register => "register",
            Self::Kv => "kv",
        }
    }

    /// Whether it is a queue or a stack.
    pub(crate) fn is_collection(self) -> bool {
        !matches!(self, Self::Sequence | Self::Register | Self::Kv)
    }

    /// Its own word for an operation, given the native format's.
    pub(crate) fn word(self, name: &str) -> &str {
        match (self, name) {
            (Self::Stack, "enqueue") => "push",
            (Self::Stack, "dequeue") => "pop",
            _ => name,
        }
    }

    /// The label of an [`Action`] in its own words.
    pub(crate) fn reword(self, label: &str) -> String {
        let (name, rest) = label.split_at(label.find([' ', ':']).unwrap_or(label.len()));
        [self.word(name), rest].concat()
    }

    /// The spec that `action` belongs to, unless it belongs to all queues and stacks.
    pub(crate) fn implied_by(action: &Action) -> Option<Self> {
        use Action::*;
        match action {
            Enqueue(_) | Dequeue(_) | Peek(_) => None,
            Append(_) | Get(_) | Index(_) => Some(Self::Sequence),
            Read(_) | Write(_) | Cas(_) | FailedCas(_) => Some(Self::Register),
            KeyGet(_) | KeyPut(_) | KeyAppend(_) => Some(Self::Kv),
        }
    }

    pub(crate) fn allows(self, action: &Action) -> bool {
        Self::implied_by(action).map_or(self.is_collection(), |spec| spec == self)
    }

    /// Compiles the spec for `operations`, all of which it must allow, and searches them.
    pub(crate) fn search(
        self,
        operations: &[Operation],
        searcher: impl Searcher,
        budget: Budget,
    ) -> Decision {
        match self {
            Self::Fifo | Self::Priority | Self::MaxPriority | Self::Stack => {
                let (spec, steps) = collection::compile(self, operations);
                searcher.search(&spec, &steps, budget)
            }
            Self::Multiplicity => {
                let (spec, steps) = multiplicity::compile(operations);
                searcher.search(&spec, &steps, budget)
            }
            Self::Sequence => {
                let (spec, steps) = sequence::compile(operations);
                searcher.search(&spec, &steps, budget)
            }
            Self::Register => {
                searcher.search(&register::Register, &register::compile(operations), budget)
            }
            Self::Kv => key_value::search(operations, searcher, budget),
        }
    }
}

impl fmt::Display for SpecName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for SpecName {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        UnknownName::find("spec", name, Self::ALL, Self::name)
    }
}

/// A checker that works with any spec.
pub(crate) trait Searcher: Copy {
    fn search<S: Spec>(
        self,
        spec: &S,
        operations: &[Operation<impl std::borrow::Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision;
}
