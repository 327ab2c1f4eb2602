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
    /// Writes a string under a key, or adds to a queue.
    Put,
    /// Writes a string under a key, or a register.
    Set,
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

/// Functions that tell a workload for which there is no spec.
const WORKLOADS: [(&str, &str); 2] = [("transfer", "bank workload"), ("txn", "transactions")];

impl Method {
    #[inline]
    pub(super) fn parse(name: &str) -> Result<Self, String> {
        let respelt = || Self::named(&name.to_ascii_lowercase().replace('_', "-"));
        Self::named(name).or_else(respelt).ok_or_else(|| {
            let unknown = format!("unknown operation `{}`", abridged(name, 40));
            match WORKLOADS
                .iter()
                .find(|(own, _)| own.eq_ignore_ascii_case(name))
            {
                Some((_, workload)) => {
                    format!("{unknown}; veriq does not check Jepsen's {workload}")
                }
                None => unknown,
            }
        })
    }

    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "enqueue" | "enq" | "push" | "offer" | "push-back" => Self::Enqueue,
            "send" | "try-send" | "produce" => Self::Enqueue,
            "dequeue" | "deq" | "pop" | "poll" | "pop-front" => Self::Dequeue,
            "recv" | "try-recv" | "receive" | "take" | "consume" => Self::Dequeue,
            "peek" => Self::Peek,
            "add" | "insert" => Self::Add,
            "remove" => Self::Remove,
            "drain" => Self::Drain,
            "append" => Self::Append,
            "get" => Self::Get,
            "index" => Self::Index,
            "put" => Self::Put,
            "set" => Self::Set,
            "delete" | "del" => Self::Delete,
            "read" | "load" => Self::Read,
            "write" | "store" => Self::Write,
            "cas" | "compare-and-set" | "compare-and-swap" => Self::Cas,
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
            (Self::Get, Some(SpecName::Register)) => Self::Read,
            (Self::Set | Self::Put, Some(SpecName::Register)) => Self::Write,
            (Self::Put, Some(spec)) if spec.is_collection() => Self::Enqueue,
            (Self::Get, Some(spec)) if spec.is_collection() => Self::Dequeue,
            (Self::Set, _) => Self::Put,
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
            Enqueue | Add | Append | Index | Put | Set | Write | Cas | Increment | Decrement
        )
    }

    /// Whether the object holds its value afterwards.
    pub(super) fn writes_value(self) -> bool {
        use Method::*;
        matches!(self, Enqueue | Add | Append | Put | Set | Write | SetAdd)
    }

    /// Whether its value is its result.
    pub(super) fn returns_value(self) -> bool {
        use Method::*;
        matches!(self, Dequeue | Peek | Drain | Get | Read | Members)
    }

    pub(super) fn is_of_queue(self) -> bool {
        matches!(
            self,
            Self::Enqueue | Self::Dequeue | Self::Peek | Self::Drain
        )
    }

    pub(super) fn is_of_set(self) -> bool {
        matches!(self, Self::SetAdd | Self::SetRemove | Self::Contains)
    }
}
