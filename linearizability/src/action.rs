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
    /// Empties the string under a key.
    KeyDelete(Value),
    /// Did not add an element, because the queue or the stack was full.
    FailedEnqueue(Value),
    /// Takes a mutex.
    Acquire,
    /// Frees a mutex.
    Release,
    /// Adds an amount to a counter, which [`Action::Read`] reads.
    Increment(i64),
    /// Puts a value in a set. The result, if there is one, says whether the value was new.
    Insert(Value, Option<bool>),
    /// Takes a value out of a set. The result, if there is one, says whether the value was there.
    Remove(Value, Option<bool>),
    /// Asks whether a set has a value.
    Contains(Value, bool),
    /// Reads all of a set.
    Members(Box<[Value]>),
    /// An operation on one of several independent objects; see [`Action::keyed`].
    Keyed(Box<(Value, Action)>),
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

    /// This operation, on the object that `key` names. Each key has an object of its own.
    #[must_use]
    pub fn keyed(self, key: impl Into<Value>) -> Self {
        Self::Keyed(Box::new((key.into(), self)))
    }

    /// The operation's name in the native format.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Enqueue(_) | Self::FailedEnqueue(_) => "enqueue",
            Self::Dequeue(_) => "dequeue",
            Self::Peek(_) => "peek",
            Self::Append(_) | Self::KeyAppend(_) => "append",
            Self::Get(_) | Self::KeyGet(_) => "get",
            Self::Index(_) => "index",
            Self::Read(_) => "read",
            Self::Write(_) => "write",
            Self::Cas(_) | Self::FailedCas(_) => "cas",
            Self::KeyPut(_) => "put",
            Self::KeyDelete(_) => "delete",
            Self::Acquire => "acquire",
            Self::Release => "release",
            Self::Increment(_) => "increment",
            Self::Insert(..) => "set-add",
            Self::Remove(..) => "set-remove",
            Self::Contains(..) => "contains",
            Self::Members(_) => "members",
            Self::Keyed(keyed) => keyed.1.name(),
        }
    }

    /// The key of the string or the object that it works on.
    pub(crate) fn key(&self) -> Option<&Value> {
        match self {
            Self::KeyGet(entry) | Self::KeyPut(entry) | Self::KeyAppend(entry) => Some(&entry.0),
            Self::KeyDelete(key) => Some(key),
            Self::Keyed(keyed) => Some(&keyed.0),
            _ => None,
        }
    }

    /// The old and the new string, if it is a cas that the `kv` spec takes. `nil` is the empty one.
    pub(crate) fn as_key_cas(&self) -> Option<[&str; 2]> {
        let (Some(_), Self::Cas(cas) | Self::FailedCas(cas)) = (self.key(), self.unkeyed()) else {
            return None;
        };
        let [old, new] = [&cas.0, &cas.1].map(|text| text.as_ref().map_or(Some(""), Value::as_str));
        Some([old?, new?])
    }

    /// What it does to its own object.
    pub(crate) fn unkeyed(&self) -> &Self {
        match self {
            Self::Keyed(keyed) => &keyed.1,
            _ => self,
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
            Self::KeyDelete(key) => (Some(key.to_string()), None),
            Self::FailedEnqueue(value) => (Some(value.to_string()), Some("full".into())),
            Self::Acquire | Self::Release => (None, None),
            Self::Increment(amount) => (Some(amount.to_string()), None),
            Self::Insert(value, changed) | Self::Remove(value, changed) => (
                Some(value.to_string()),
                changed.map(|changed| changed.to_string()),
            ),
            Self::Contains(value, found) => (Some(value.to_string()), Some(found.to_string())),
            Self::Members(members) => (None, Some(Value::list(members.to_vec()).to_string())),
            Self::Keyed(keyed) => return format!("{} (key {})", keyed.1.label(pending), keyed.0),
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
