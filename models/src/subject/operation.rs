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
        }
    }

    pub(crate) fn decode(variant: u8, content: u64) -> Self {
        [
            Self::Done,
            Self::Empty,
            Self::Value(content),
            Self::Bool(content != 0),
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kind(pub(super) usize);

/// An operation with its arguments; unused ones are 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Op {
    pub(crate) kind: Kind,
    pub(crate) arguments: [u64; 2],
}

#[derive(Clone)]
pub(super) struct Signature {
    /// The first is the one that generated scenarios use.
    pub(super) names: Vec<String>,
    pub(super) arguments: Vec<Argument>,
}

/// The arguments that an operation takes.
pub(super) fn first<const N: usize>(arguments: [u64; 2]) -> [u64; N] {
    const { assert!(N <= 2, "an operation takes at most two arguments") };
    std::array::from_fn(|index| arguments[index])
}
