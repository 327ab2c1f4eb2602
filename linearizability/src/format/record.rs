//! An operation as a file gives it, and the [`Action`] that it is under a spec.

use super::allowance::{ALLOCATION_BYTES, OPERATION_BYTES};
use super::method::Method;
use crate::action::Action;
use crate::history::{Operation, Thread, Time};
use crate::spec::SpecName;
use crate::value::{Compound, Value};

/// What a file gives as a value.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Payload {
    #[default]
    Missing,
    Null,
    Given(Value),
}

impl From<Option<Value>> for Payload {
    fn from(value: Option<Value>) -> Self {
        value.map_or(Self::Null, Self::Given)
    }
}

impl Payload {
    pub(super) fn given(&self) -> Option<&Value> {
        match self {
            Self::Given(value) => Some(value),
            _ => None,
        }
    }

    pub(super) fn as_pair(&self) -> Option<&[Option<Value>; 2]> {
        self.given()?.as_list()?.try_into().ok()
    }

    /// The members of a list or a set. Null has none.
    pub(super) fn members(&self) -> Result<Vec<Value>, String> {
        let members = match self.optional("value")?.as_ref().map(Value::as_compound) {
            None => Some(Vec::new()),
            Some(Some(Compound::List(members))) => members.iter().cloned().collect(),
            Some(Some(Compound::Set(members))) => members.iter().cloned().collect(),
            Some(_) => None,
        };
        members.ok_or_else(|| "the value must be a list or a set, with no null in it".into())
    }

    /// A value or null. `field` names it in an error.
    fn optional(&self, field: &str) -> Result<Option<Value>, String> {
        match self {
            Self::Missing => Err(format!("the {field} is missing")),
            _ => Ok(self.given().cloned()),
        }
    }

    fn required(&self, field: &str) -> Result<Value, String> {
        self.optional(field)?
            .ok_or_else(|| format!("the {field} must not be null"))
    }
}

/// All that a file says about one operation.
pub(super) struct Record {
    pub(super) line: u32,
    pub(super) thread: Option<Thread>,
    pub(super) method: Method,
    pub(super) key: Option<Value>,
    /// The argument, or the result if there is no `completion`.
    pub(super) value: Payload,
    /// The value of the completion, in a format that has one apart from the call.
    pub(super) completion: Option<Payload>,
    pub(super) index: Payload,
    pub(super) priority: Option<Value>,
    pub(super) ok: Option<bool>,
    pub(super) call: Time,
    pub(super) ret: Option<Time>,
}

fn position(value: Value) -> Result<u64, String> {
    let position = value.as_integer().and_then(|number| number.try_into().ok());
    position.ok_or_else(|| "the index must be a whole number, counted from 0".into())
}

fn truth(value: &Value) -> Option<bool> {
    value.as_str()?.parse().ok()
}

impl Record {
    /// A pending operation without arguments.
    pub(super) fn new(line: u32, method: Method, call: Time) -> Self {
        Self {
            line,
            thread: None,
            method,
            key: None,
            value: Payload::Missing,
            completion: None,
            index: Payload::Missing,
            priority: None,
            ok: None,
            call,
            ret: None,
        }
    }

    /// The memory for a record or the operation that takes its place, without their values.
    pub(super) fn bytes(has_key: bool) -> usize {
        size_of::<Self>().max(OPERATION_BYTES) + usize::from(has_key) * 2 * ALLOCATION_BYTES
    }

    /// Whether it is pending although the file says what it returned.
    pub(super) fn has_unchecked_result(&self, spec: Option<SpecName>) -> bool {
        let method = self.method.under(spec);
        // `"ok":false` often means no more than that the call timed out.
        let has_answer = self.ok == Some(true) || (self.ok.is_some() && method == Method::Contains);
        let has_value = method.returns_value() && self.value.given().is_some();
        self.ret.is_none() && (has_answer || has_value)
    }

    /// What the object holds if it takes effect, or what it appends.
    pub(super) fn written(&self) -> Option<&Value> {
        let value = self.value.given()?;
        match self.method {
            Method::Cas => value.as_list()?.last()?.as_ref(),
            method => method.writes_value().then_some(value),
        }
    }

    /// What it returned. That is null if it is pending.
    pub(super) fn result(&self) -> &Payload {
        match self.ret {
            Some(_) => self.completion.as_ref().unwrap_or(&self.value),
            None => &Payload::Null,
        }
    }

    /// The operation with `action`, on the object that the key names.
    pub(super) fn operation(&self, action: Action) -> Operation {
        let op = match &self.key {
            Some(key) if action.key().is_none() => action.keyed(key.clone()),
            _ => action,
        };
        Operation {
            thread: self.thread.clone(),
            op,
            call: self.call,
            ret: self.ret,
        }
    }

    /// What it does under `spec`, or under the spec that it belongs to if that is another.
    pub(super) fn action(&self, spec: Option<SpecName>) -> Result<Action, String> {
        let method = self.method.under(spec);
        let is_refused = self.ok == Some(false);
        if is_refused && self.ret.is_some() && !self.can_be_refused(method) {
            return Err(
                "`ok` is false; leave out an operation that did not happen, \
                or give null as a result that is empty"
                    .into(),
            );
        }
        let argument = || self.value.required("value");
        let result = || self.result().optional("value");
        let is_positional = spec == Some(SpecName::Sequence)
            || (spec.is_none() && method == Method::Get && self.index != Payload::Missing);
        let key = self.key.clone().filter(|_| !is_positional);
        let text = |value: Option<Value>| {
            value
                .map(|value| value.to_bare_string())
                .unwrap_or_default()
        };
        let entry = |key, value| Box::new((key, text(value)));
        Ok(match (method, key) {
            (Method::Enqueue | Method::Add, _) if is_refused && self.ret.is_some() => {
                Action::FailedEnqueue(argument()?)
            }
            (Method::Enqueue | Method::Add, _) => Action::Enqueue(argument()?),
            (Method::Dequeue | Method::Remove, _) => Action::Dequeue(result()?),
            (Method::Peek, _) => Action::Peek(result()?),
            (Method::Drain, _) => {
                return Err("a drain is several operations, and needs a whole file".into());
            }
            (Method::Append, None) => Action::Append(argument()?),
            (Method::Get, None) => {
                Action::get(position(self.index.required("index or key")?)?, result()?)
            }
            (Method::Index, _) => {
                let found = self.ret.map(|_| self.index.optional("index")).transpose()?;
                Action::index(argument()?, found.flatten().map(position).transpose()?)
            }
            (Method::Get, Some(key)) => Action::KeyGet(entry(key, result()?)),
            (Method::Put | Method::Set, Some(key)) => Action::KeyPut(entry(key, Some(argument()?))),
            (Method::Append, Some(key)) => Action::KeyAppend(entry(key, Some(argument()?))),
            (Method::Delete, Some(key)) => Action::KeyDelete(key),
            (Method::Put | Method::Set | Method::Delete, None) => {
                return Err("the key is missing".into());
            }
            (Method::Read, _) if spec == Some(SpecName::Counter) && self.ret.is_some() => {
                let count = result()?.unwrap_or(0.into());
                count.as_integer().ok_or("a count must be a whole number")?;
                Action::Read(Some(count))
            }
            (Method::Read, _) => Action::Read(result()?),
            (Method::Write, _) => Action::Write(self.value.optional("value")?),
            (Method::Cas, None) if spec == Some(SpecName::Kv) => {
                return Err("the key is missing".into());
            }
            (Method::Cas, _) => {
                let pair = self
                    .value
                    .as_pair()
                    .ok_or("the value of a cas must be a pair: old, then new")?;
                let pair = pair.clone().map(|member| match spec {
                    Some(SpecName::Kv) => Some(text(member).into()),
                    _ => member,
                });
                let pair = Box::new(pair.into());
                if is_refused {
                    Action::FailedCas(pair)
                } else {
                    Action::Cas(pair)
                }
            }
            (Method::Acquire, _) => Action::Acquire,
            (Method::Release, _) => Action::Release,
            (Method::Increment, _) => Action::Increment(self.amount(1)?),
            (Method::Decrement, _) => Action::Increment(self.amount(-1)?),
            (Method::SetAdd, _) => Action::Insert(argument()?, self.answer()?),
            (Method::SetRemove, _) => Action::Remove(argument()?, self.answer()?),
            (Method::Contains, _) => {
                let found = self.answer()?.or(self.ret.is_none().then_some(false));
                Action::Contains(
                    argument()?,
                    found.ok_or("the result is missing; give true or false as `ok`")?,
                )
            }
            (Method::Members, _) => Action::Members(self.result().members()?.into()),
        })
    }

    /// Whether `"ok":false` has a meaning. Many interfaces answer "nothing there" with that flag.
    fn can_be_refused(&self, method: Method) -> bool {
        use Method::*;
        match method {
            Cas | Enqueue | SetAdd | SetRemove | Contains => true,
            Dequeue | Peek | Get | Read => *self.result() == Payload::Null,
            Index => self.index == Payload::Null,
            _ => false,
        }
    }

    /// What a counter changes by: the value, or else 1, times `sign`.
    fn amount(&self, sign: i128) -> Result<i64, String> {
        let amount = match self.value.given() {
            None if self.method == Method::Add => return Err("the amount is missing".into()),
            None => Some(1),
            Some(amount) => amount.as_integer(),
        };
        let amount = amount.and_then(|amount| (sign * amount).try_into().ok());
        amount.ok_or_else(|| "the amount must be a whole number that fits in 64 bits".into())
    }

    /// The true or false that an operation on one value of a set returned, if the file has it.
    fn answer(&self) -> Result<Option<bool>, String> {
        let completion = match &self.completion {
            _ if self.ret.is_none() => return Ok(None),
            Some(completion @ Payload::Given(_)) if *completion != self.value => completion,
            _ => return Ok(self.ok),
        };
        let answer = match completion.as_pair() {
            Some([value, answer]) if value.as_ref() == self.value.given() => answer.as_ref(),
            _ => completion.given(),
        };
        let answer = answer
            .and_then(truth)
            .ok_or("the result must be true or false")?;
        Ok(Some(answer))
    }
}
