//! The names of operations, and how their arguments and results make an [`Action`].

use crate::action::Action;
use crate::text::abridged;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Enqueue,
    Dequeue,
    Peek,
    Append,
    Get,
    Index,
    Put,
    Read,
    Write,
    Cas,
}

/// What a file gives as an operation's value.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Payload {
    #[default]
    Missing,
    Null,
    One(Value),
    Pair(Option<Value>, Option<Value>),
}

/// All that a file says about one operation, but for its times and its thread.
#[derive(Default)]
pub(super) struct Arguments {
    pub(super) value: Payload,
    pub(super) key: Option<Value>,
    pub(super) index: Payload,
    pub(super) failed: bool,
    pub(super) pending: bool,
}

impl Payload {
    /// A value or null. `field` names it in an error.
    pub(super) fn optional(self, field: &str) -> Result<Option<Value>, String> {
        match self {
            Self::Missing => Err(format!("the {field} is missing")),
            Self::Null => Ok(None),
            Self::One(value) => Ok(Some(value)),
            Self::Pair(..) => Err(format!(
                "the {field} must be a number or a string, not a list"
            )),
        }
    }

    fn required(self, field: &str) -> Result<Value, String> {
        self.optional(field)?
            .ok_or_else(|| format!("the {field} must not be null"))
    }
}

fn position(value: Value) -> Result<u64, String> {
    let position = value.as_integer().and_then(|number| number.try_into().ok());
    position.ok_or_else(|| "the index must be a whole number, counted from 0".into())
}

impl Method {
    #[inline]
    pub(super) fn parse(name: &str) -> Result<Self, String> {
        let method = Self::named(name).or_else(|| Self::named(&name.to_ascii_lowercase()));
        method.ok_or_else(|| format!("unknown operation `{}`", abridged(name, 40)))
    }

    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "enqueue" | "enq" | "push" | "add" | "insert" | "offer" => Self::Enqueue,
            "dequeue" | "deq" | "pop" | "remove" | "poll" => Self::Dequeue,
            "peek" => Self::Peek,
            "append" => Self::Append,
            "get" => Self::Get,
            "index" => Self::Index,
            "put" => Self::Put,
            "read" => Self::Read,
            "write" => Self::Write,
            "cas" => Self::Cas,
            _ => return None,
        })
    }

    /// Whether the operation's value is its result, and not its argument.
    pub(super) fn returns_value(self) -> bool {
        matches!(self, Self::Dequeue | Self::Peek | Self::Get | Self::Read)
    }

    pub(super) fn action(self, arguments: Arguments) -> Result<Action, String> {
        let Arguments {
            value,
            key,
            index,
            failed,
            pending,
        } = arguments;
        let result = |payload: Payload, field| {
            if pending {
                Ok(None)
            } else {
                payload.optional(field)
            }
        };
        let entry = |key, text: Option<Value>| {
            Box::new((
                key,
                text.map(|text| text.to_bare_string()).unwrap_or_default(),
            ))
        };
        Ok(match (self, key) {
            (Self::Enqueue, _) => Action::Enqueue(value.required("value")?),
            (Self::Dequeue, _) => Action::Dequeue(result(value, "value")?),
            (Self::Peek, _) => Action::Peek(result(value, "value")?),
            (Self::Append, None) => Action::Append(value.required("value")?),
            (Self::Get, None) => Action::get(
                position(index.required("index or key")?)?,
                result(value, "value")?,
            ),
            (Self::Index, _) => {
                let found = result(index, "index")?.map(position).transpose()?;
                Action::index(value.required("value")?, found)
            }
            (Self::Get, Some(key)) => Action::KeyGet(entry(key, result(value, "value")?)),
            (Self::Put, Some(key)) => Action::KeyPut(entry(key, Some(value.required("value")?))),
            (Self::Put, None) => return Err("the key is missing".into()),
            (Self::Append, Some(key)) => {
                Action::KeyAppend(entry(key, Some(value.required("value")?)))
            }
            (Self::Read | Self::Write | Self::Cas, Some(_)) => {
                return Err("a register has no keys; check each key in a file of its own".into());
            }
            (Self::Read, None) => Action::Read(result(value, "value")?),
            (Self::Write, None) => Action::Write(value.optional("value")?),
            (Self::Cas, None) => match value {
                Payload::Pair(from, to) if failed => Action::FailedCas(Box::new((from, to))),
                Payload::Pair(from, to) => Action::Cas(Box::new((from, to))),
                _ => return Err("the value of a cas must be a pair: old, then new".into()),
            },
        })
    }
}
