//! The built-in specs by name.

use std::fmt;
use std::str::FromStr;

use crate::action::Action;
use crate::name::UnknownName;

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
