//! What a subject's operations are, and which spec they answer to.

use std::fmt;
use std::sync::Arc;

use veriq_linearizability::SpecName;

use super::sequential::Reference;
use crate::scenario::Call;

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

#[derive(Clone)]
pub(super) enum Meaning {
    BuiltIn(SpecName),
    Custom(Arc<dyn Reference>),
}

/// What a subject promises: a [`SpecName`] or a [`Sequential`](crate::Sequential), converted.
///
/// | spec | operations |
/// |---|---|
/// | queues and `Stack` | `enqueue(value)`, `dequeue`, `peek`; also `enq`, `push`, `deq`, `pop` and the like |
/// | `Sequence` | `append(value)`, `get(position)`, `index(value)` |
/// | `Register` | `write(value)`, `read`, `cas(old, new)`; it starts as `None` |
///
/// `Kv` holds strings, so it is for logs only.
#[derive(Clone)]
pub struct Contract {
    pub(super) signatures: Vec<Signature>,
    pub(super) meaning: Meaning,
}

impl From<SpecName> for Contract {
    fn from(spec: SpecName) -> Self {
        use Argument::{Below, Earlier, Fresh, Key};
        let collection = |enqueue, dequeue, argument| {
            vec![
                (
                    vec![enqueue, "enqueue", "enq", "push", "add", "insert", "offer"],
                    vec![argument],
                ),
                (
                    vec![dequeue, "dequeue", "deq", "pop", "remove", "poll"],
                    vec![],
                ),
                (vec!["peek"], vec![]),
            ]
        };
        let operations = match spec {
            SpecName::Fifo | SpecName::Multiplicity => collection("enq", "deq", Fresh),
            SpecName::Priority | SpecName::MaxPriority => collection("enq", "deq", Key),
            SpecName::Stack => collection("push", "pop", Fresh),
            SpecName::Sequence => vec![
                (vec!["append"], vec![Fresh]),
                (vec!["get"], vec![Below(5)]),
                (vec!["index"], vec![Earlier("append")]),
            ],
            SpecName::Register => vec![
                (vec!["write"], vec![Below(3)]),
                (vec!["read"], vec![]),
                (vec!["cas"], vec![Below(3), Below(3)]),
            ],
            _ => vec![],
        };
        let signature = |(names, arguments): (Vec<&str>, _)| Signature {
            names: names.into_iter().map(Into::into).collect(),
            arguments,
        };
        Self {
            signatures: operations.into_iter().map(signature).collect(),
            meaning: Meaning::BuiltIn(spec),
        }
    }
}

impl Contract {
    pub(crate) fn spec(&self) -> Option<SpecName> {
        match self.meaning {
            Meaning::BuiltIn(spec) => Some(spec),
            Meaning::Custom(_) => None,
        }
    }

    pub(crate) fn spec_name(&self) -> &'static str {
        self.spec().map_or("custom", SpecName::name)
    }

    pub(crate) fn find(&self, name: &str) -> Option<Kind> {
        let named = |signature: &Signature| {
            signature
                .names
                .iter()
                .any(|own| own.eq_ignore_ascii_case(name))
        };
        self.signatures.iter().position(named).map(Kind)
    }

    pub(crate) fn arguments(&self, kind: Kind) -> &[Argument] {
        &self.signatures[kind.0].arguments
    }

    pub(crate) fn short_name(&self, kind: Kind) -> &str {
        &self.signatures[kind.0].names[0]
    }

    pub(crate) fn long_name(&self, kind: Kind) -> &str {
        match (self.spec(), self.short_name(kind)) {
            (Some(_), "enq") => "enqueue",
            (Some(_), "deq") => "dequeue",
            (_, name) => name,
        }
    }

    pub(crate) fn call(&self, op: Op) -> Call {
        let arguments = op.arguments[..self.arguments(op.kind).len()].to_vec();
        Call {
            name: self.short_name(op.kind).into(),
            arguments,
        }
    }
}

impl fmt::Debug for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Contract").field(&self.spec_name()).finish()
    }
}
