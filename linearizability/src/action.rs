//! The operations of the built-in specs.

use crate::label::Label;
use crate::value::Value;

/// An operation of a built-in spec, with its argument and its result.
///
/// The result of a pending operation is ignored. Rare wide payloads are boxed, to keep a history
/// of millions of queue operations small.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// Adds an element to a queue or a stack.
    Enqueue(Value),
    /// Removes the next element; `None` means that there was none.
    Dequeue(Option<Value>),
    /// Looks at the next element; `None` means that there was none.
    Peek(Option<Value>),
    /// Adds an element at the end of a sequence.
    Append(Value),
    /// Reads a position of a sequence; see [`Action::get`].
    Get(Box<(u64, Option<Value>)>),
    /// Finds a value in a sequence; see [`Action::index`].
    Index(Box<(Value, Option<u64>)>),
    /// Reads a register; `None` is `nil`.
    Read(Option<Value>),
    /// Writes a register; `None` is `nil`.
    Write(Option<Value>),
    /// Found the first value in a register and wrote the second.
    Cas(Box<(Option<Value>, Option<Value>)>),
    /// Did not find the first value in a register, and so did not write the second.
    FailedCas(Box<(Option<Value>, Option<Value>)>),
    /// Reads the string under a key.
    KeyGet(Box<(Value, String)>),
    /// Replaces the string under a key.
    KeyPut(Box<(Value, String)>),
    /// Extends the string under a key.
    KeyAppend(Box<(Value, String)>),
}

impl Action {
    /// An enqueue or a push of `value`.
    pub fn enqueue(value: impl Into<Value>) -> Self {
        Self::Enqueue(value.into())
    }

    /// A dequeue or a pop that returned `value`.
    pub fn dequeue(value: impl Into<Value>) -> Self {
        Self::Dequeue(Some(value.into()))
    }

    /// An append of `value` to a sequence.
    pub fn append(value: impl Into<Value>) -> Self {
        Self::Append(value.into())
    }

    /// A read of `position`, counted from 0, that returned `value`; `None` is past the end.
    pub fn get(position: u64, value: Option<Value>) -> Self {
        Self::Get(Box::new((position, value)))
    }

    /// A search that found `value` first at `position`, counted from 0, or nowhere.
    pub fn index(value: impl Into<Value>, position: Option<u64>) -> Self {
        Self::Index(Box::new((value.into(), position)))
    }

    /// The operation's name in the native format.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Enqueue(_) => "enqueue",
            Self::Dequeue(_) => "dequeue",
            Self::Peek(_) => "peek",
            Self::Append(_) | Self::KeyAppend(_) => "append",
            Self::Get(_) | Self::KeyGet(_) => "get",
            Self::Index(_) => "index",
            Self::Read(_) => "read",
            Self::Write(_) => "write",
            Self::Cas(_) | Self::FailedCas(_) => "cas",
            Self::KeyPut(_) => "put",
        }
    }

    /// The key of a key-value operation.
    pub(crate) fn key(&self) -> Option<&Value> {
        match self {
            Self::KeyGet(entry) | Self::KeyPut(entry) | Self::KeyAppend(entry) => Some(&entry.0),
            _ => None,
        }
    }
}

impl Label for Action {
    fn label(&self, pending: bool) -> String {
        fn or(value: &Option<impl ToString>, absent: &str) -> String {
            value.as_ref().map_or(absent.into(), ToString::to_string)
        }
        let (argument, result) = match self {
            Self::Enqueue(value) | Self::Append(value) => (Some(value.to_string()), None),
            Self::Dequeue(value) | Self::Peek(value) => (None, Some(or(value, "empty"))),
            Self::Get(get) => (Some(get.0.to_string()), Some(or(&get.1, "none"))),
            Self::Index(index) => (Some(index.0.to_string()), Some(or(&index.1, "none"))),
            Self::Read(value) => (None, Some(or(value, "nil"))),
            Self::Write(value) => (Some(or(value, "nil")), None),
            Self::Cas(cas) | Self::FailedCas(cas) => (
                Some(format!("{} to {}", or(&cas.0, "nil"), or(&cas.1, "nil"))),
                matches!(self, Self::FailedCas(_)).then(|| "failed".into()),
            ),
            Self::KeyGet(entry) => (Some(entry.0.to_string()), Some(format!("{:?}", entry.1))),
            Self::KeyPut(entry) | Self::KeyAppend(entry) => {
                (Some(format!("{} {:?}", entry.0, entry.1)), None)
            }
        };
        let mut label = self.name().to_owned();
        label.extend(argument.map(|argument| format!(" {argument}")));
        label.extend(
            result
                .filter(|_| !pending)
                .map(|result| format!(": {result}")),
        );
        label
    }
}
