//! What a subject's operations are, and which spec they answer to.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use veriq_linearizability::SpecName;

use super::operation::{Argument, Kind, Op, Signature};
use super::sequential::{Reference, Sequential};
use crate::scenario::Call;

#[derive(Clone)]
pub(super) enum Meaning {
    BuiltIn(SpecName),
    Custom(Arc<dyn Reference>),
}

/// What a subject promises: a [`SpecName`] or a [`Sequential`], converted.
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

impl<S: Clone + Eq + Hash + Send + Sync + 'static> From<Sequential<S>> for Contract {
    fn from(spec: Sequential<S>) -> Self {
        let (signatures, reference) = spec.into_parts();
        Self {
            signatures,
            meaning: Meaning::Custom(reference),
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
