//! The names that files give to operations.

use crate::spec::SpecName;
use crate::text::abridged;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Enqueue,
    Dequeue,
    Peek,
    /// Dequeues until nothing is left.
    Drain,
    /// Adds to a queue, a set or a counter.
    Add,
    /// Takes from a queue or a set.
    Remove,
    Append,
    Get,
    Index,
    Put,
    Delete,
    Read,
    Write,
    Cas,
    Acquire,
    Release,
    Increment,
    Decrement,
    SetAdd,
    SetRemove,
    Contains,
    Members,
}

impl Method {
    #[inline]
    pub(super) fn parse(name: &str) -> Result<Self, String> {
        let method = Self::named(name).or_else(|| Self::named(&name.to_ascii_lowercase()));
        method.ok_or_else(|| format!("unknown operation `{}`", abridged(name, 40)))
    }

    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "enqueue" | "enq" | "push" | "offer" => Self::Enqueue,
            "dequeue" | "deq" | "pop" | "poll" => Self::Dequeue,
            "peek" => Self::Peek,
            "add" | "insert" => Self::Add,
            "remove" => Self::Remove,
            "drain" => Self::Drain,
            "append" => Self::Append,
            "get" => Self::Get,
            "index" => Self::Index,
            "put" => Self::Put,
            "delete" | "del" => Self::Delete,
            "read" => Self::Read,
            "write" => Self::Write,
            "cas" => Self::Cas,
            "acquire" | "lock" => Self::Acquire,
            "release" | "unlock" => Self::Release,
            "increment" | "incr" | "inc" => Self::Increment,
            "decrement" | "decr" | "dec" => Self::Decrement,
            "set-add" => Self::SetAdd,
            "set-remove" => Self::SetRemove,
            "contains" | "contains?" => Self::Contains,
            "members" => Self::Members,
            _ => return None,
        })
    }

    /// What it means under `spec`. Without one, `add` and `remove` are those of a queue.
    #[inline]
    pub(super) fn under(self, spec: Option<SpecName>) -> Self {
        match (self, spec) {
            (Self::Add, Some(SpecName::Set)) => Self::SetAdd,
            (Self::Remove | Self::Delete, Some(SpecName::Set)) => Self::SetRemove,
            (Self::Read, Some(SpecName::Set)) => Self::Members,
            (Self::Add, Some(SpecName::Counter)) => Self::Increment,
            (Self::Get, Some(SpecName::Counter)) => Self::Read,
            (Self::Read, Some(SpecName::Kv)) => Self::Get,
            (Self::Write, Some(SpecName::Kv)) => Self::Put,
            (Self::Remove, Some(SpecName::Kv)) => Self::Delete,
            (Self::Add, _) => Self::Enqueue,
            (Self::Remove, _) => Self::Dequeue,
            _ => self,
        }
    }

    /// Whether its value is an argument under every spec, which a completion can only repeat.
    pub(super) fn takes_value(self) -> bool {
        use Method::*;
        matches!(
            self,
            Enqueue | Add | Append | Index | Put | Write | Cas | Increment | Decrement
        )
    }
}
