//! Operations, their arguments and their answers.

use std::fmt;

/// What an operation returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Answer {
    /// `()`.
    Done,
    /// `None`.
    Empty,
    /// A number, or `Some` number.
    Value(u64),
    /// `true` or `false`.
    Bool(bool),
    /// The operation did nothing, and asks to be called again, as a deque's `steal` may.
    Retry,
}

impl From<()> for Answer {
    fn from((): ()) -> Self {
        Self::Done
    }
}

impl From<bool> for Answer {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<u64> for Answer {
    fn from(value: u64) -> Self {
        Self::Value(value)
    }
}

impl From<usize> for Answer {
    fn from(value: usize) -> Self {
        Self::Value(value as u64)
    }
}

impl<T: Into<Self>> From<Option<T>> for Answer {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

impl Answer {
    /// Its variant and its content, as numbers.
    pub(crate) fn encode(self) -> (u8, u64) {
        match self {
            Self::Done => (0, 0),
            Self::Empty => (1, 0),
            Self::Value(value) => (2, value),
            Self::Bool(value) => (3, value.into()),
            Self::Retry => (4, 0),
        }
    }

    pub(crate) fn decode(variant: u8, content: u64) -> Self {
        [
            Self::Done,
            Self::Empty,
            Self::Value(content),
            Self::Bool(content != 0),
            Self::Retry,
        ][usize::from(variant)]
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Done => Ok(()),
            Self::Empty => f.write_str("empty"),
            Self::Value(value) => value.fmt(f),
            Self::Bool(value) => value.fmt(f),
            Self::Retry => f.write_str("retry"),
        }
    }
}

/// How generated scenarios pick an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Argument {
    /// 1, 2, 3 and so on, never the same twice.
    Fresh,
    /// A priority of at least 1, in no order. It may repeat in short scenarios.
    Key,
    /// A number below this one. A small limit makes threads collide.
    Below(u64),
    /// A first argument that the same thread has given to the operation of this name.
    /// Written scenarios must keep to that too.
    Earlier(&'static str),
}

/// One of a contract's operations, by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kind(pub(super) usize);

/// An operation with its arguments. Unused ones are 0, but for a drain's mark, and the
/// numbers of producers and consumers of which a `drop` drops one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Op {
    pub(crate) kind: Kind,
    pub(crate) arguments: [u64; 2],
}

impl Op {
    /// An operation of the drain, with the position or key that it asks for if it takes one.
    pub(super) fn drain(kind: Kind, argument: u64) -> Self {
        let arguments = [argument, 1];
        Self { kind, arguments }
    }

    pub(super) fn is_drain(self) -> bool {
        self.arguments[1] == 1
    }
}

/// What an operation is for, as far as scenarios and the drain have to know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Add,
    WaitToAdd,
    Take,
    WaitToTake,
    Steal,
    StealBatch,
    Look,
    Close,
    /// The thread drops its handle.
    Drop,
    Other,
}

impl Purpose {
    pub(crate) fn adds(self) -> bool {
        matches!(self, Self::Add | Self::WaitToAdd)
    }
}

#[derive(Clone)]
pub(crate) struct Signature {
    /// The first is the one that generated scenarios use.
    pub(super) names: Vec<String>,
    pub(super) arguments: Vec<Argument>,
    pub(super) purpose: Purpose,
}

/// The arguments that an operation takes.
pub(super) fn first<const N: usize>(arguments: [u64; 2]) -> [u64; N] {
    const { assert!(N <= 2, "an operation takes at most two arguments") };
    std::array::from_fn(|index| arguments[index])
}
