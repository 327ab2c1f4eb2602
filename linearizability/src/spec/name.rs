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
    /// A string under each key, with `get`, `put`, `append`, `delete` and `cas`, starting empty.
    /// The `cas` is an [`Action::Cas`] or an [`Action::FailedCas`] of strings, with a key.
    Kv,
    /// A lock with `acquire` and `release`, starting free. Any thread may release it.
    Mutex,
    /// A set with `add`, `remove`, `contains` and a read of all members, starting empty.
    Set,
    /// A whole number with `add` and `read`, starting as 0.
    Counter,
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
        Self::Mutex,
        Self::Set,
        Self::Counter,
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
            Self::Mutex => "mutex",
            Self::Set => "set",
            Self::Counter => "counter",
        }
    }

    /// Whether it is a queue or a stack.
    pub(crate) fn is_collection(self) -> bool {
        matches!(self, Self::Fifo | Self::Multiplicity | Self::Stack) || self.is_priority()
    }

    pub(crate) fn is_priority(self) -> bool {
        matches!(self, Self::Priority | Self::MaxPriority)
    }

    /// Its own word for an operation, given the native format's.
    pub(crate) fn word(self, name: &str) -> &str {
        match (self, name) {
            (Self::Stack, "enqueue") => "push",
            (Self::Stack, "dequeue") => "pop",
            (Self::Set, "set-add") | (Self::Counter, "increment") => "add",
            (Self::Set, "set-remove") => "remove",
            (Self::Set, "members") => "read",
            _ => name,
        }
    }

    /// The label of an [`Action`] in its own words.
    pub(crate) fn reword(self, label: &str) -> String {
        let (name, rest) = label.split_at(label.find([' ', ':']).unwrap_or(label.len()));
        [self.word(name), rest].concat()
    }

    /// Whether `action` is one of its operations. An operation has one key at most.
    #[inline]
    pub(crate) fn allows(self, action: &Action) -> bool {
        use Action::*;
        match action.unkeyed() {
            Enqueue(_) | FailedEnqueue(_) | Dequeue(_) | Peek(_) => self.is_collection(),
            Append(_) | Get(_) | Index(_) => self == Self::Sequence,
            Read(_) => matches!(self, Self::Register | Self::Counter),
            Cas(_) | FailedCas(_) if self == Self::Kv => action.as_key_cas().is_some(),
            Write(_) | Cas(_) | FailedCas(_) => self == Self::Register,
            KeyGet(_) | KeyPut(_) | KeyAppend(_) | KeyDelete(_) => {
                self == Self::Kv && !matches!(action, Keyed(_))
            }
            Acquire | Release => self == Self::Mutex,
            Insert(..) | Remove(..) | Contains(..) | Members(_) => self == Self::Set,
            Increment(_) => self == Self::Counter,
            Keyed(_) => false,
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
