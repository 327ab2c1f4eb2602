//! One operation as a JSON object.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

use super::method::{Arguments, Method, Payload};
use crate::action::Action;
use crate::history::{History, Operation, Thread, Time};
use crate::text::abridged;
use crate::value::Value;

/// The keys that mean something, in an operation, a header or a replay file.
#[derive(Clone, Copy)]
pub(super) enum Key {
    Thread,
    Op,
    Value,
    Call,
    Return,
    Name,
    Index,
    Ok,
    Format,
    Version,
    Spec,
    History,
}

/// In the order of [`Key`].
const KEYS: [&str; 12] = [
    "thread", "op", "value", "call", "return", "key", "index", "ok", "format", "version", "spec",
    "history",
];

/// An object's values as they were written, so that no number is rounded on the way.
#[derive(Default)]
pub(super) struct Object<'a> {
    known: [Option<&'a RawValue>; KEYS.len()],
    /// The other keys, each with its JSON text.
    pub(super) unknown: Vec<(Cow<'a, str>, &'a str)>,
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(Text(name)) = map.next_key()? {
            let Some(key) = KEYS
                .iter()
                .position(|key| key.eq_ignore_ascii_case(name.trim()))
            else {
                self.unknown
                    .push((name, map.next_value::<&RawValue>()?.get()));
                continue;
            };
            if self.known[key].replace(map.next_value()?).is_some() {
                return Err(A::Error::custom(format!("`{}` is given twice", KEYS[key])));
            }
        }
        Ok(self)
    }
}

impl<'a> Object<'a> {
    /// The JSON text under `key`, unless that is absent or null.
    pub(super) fn raw(&self, key: Key) -> Option<&'a str> {
        self.known[key as usize]
            .map(RawValue::get)
            .filter(|&raw| raw != "null")
    }

    /// Whether `key` is there, if only with null.
    pub(super) fn has(&self, key: Key) -> bool {
        self.known[key as usize].is_some()
    }

    pub(super) fn text(&self, key: Key) -> Result<Option<Cow<'a, str>>, String> {
        let text = self.raw(key).map(serde_json::from_str::<Text>).transpose();
        let text = text.map_err(|_| format!("`{}` must be a string", KEYS[key as usize]))?;
        Ok(text.map(|text| text.0))
    }

    fn scalar(&self, key: Key) -> Result<Option<Value>, String> {
        self.raw(key).map_or(Ok(None), |raw| scalar(raw, key))
    }

    fn payload(&self, key: Key) -> Result<Payload, String> {
        let Some(raw) = self.known[key as usize].map(RawValue::get) else {
            return Ok(Payload::Missing);
        };
        if raw.starts_with('[')
            && let Ok([from, to]) = serde_json::from_str::<[&RawValue; 2]>(raw)
        {
            return Ok(Payload::Pair(
                scalar(from.get(), key)?,
                scalar(to.get(), key)?,
            ));
        }
        Ok(scalar(raw, key)?.map_or(Payload::Null, Payload::One))
    }

    /// The operation, with the times that `clock` makes of the texts of its call and its return.
    pub(super) fn operation(
        &self,
        clock: impl FnOnce(&str, Option<&str>) -> Result<(Time, Option<Time>), String>,
    ) -> Result<Operation, String> {
        let method = Method::parse(self.text(Key::Op)?.ok_or("`op` is missing")?.trim())?;
        let call = self.raw(Key::Call).ok_or("`call` is missing")?;
        let (call, ret) = clock(call, self.raw(Key::Return))?;
        let mut arguments = Arguments {
            value: self.payload(Key::Value)?,
            pending: ret.is_none(),
            ..Arguments::default()
        };
        // To any other operation these keys are unknown, and so ignored.
        if !matches!(method, Method::Enqueue | Method::Dequeue | Method::Peek) {
            arguments.key = self.scalar(Key::Name)?;
        }
        if matches!(method, Method::Get | Method::Index) && arguments.key.is_none() {
            arguments.index = self.payload(Key::Index)?;
        }
        if method == Method::Cas {
            let ok = self.raw(Key::Ok).map_or(Ok(true), str::parse);
            arguments.failed = !ok.map_err(|_| "`ok` must be true or false")?;
        } else if !arguments.pending && self.raw(Key::Ok).is_some_and(is_false) {
            // Many interfaces answer "nothing there" with a flag.
            let found_nothing = match method {
                Method::Index => arguments.index == Payload::Null,
                _ => method.returns_value() && arguments.value == Payload::Null,
            };
            if !found_nothing {
                return Err(
                    "`ok` is false; leave out an operation that did not happen, \
                    or give null as a result that is empty"
                        .into(),
                );
            }
        }
        let thread = self.scalar(Key::Thread)?.map(Thread::from);
        Ok(Operation {
            thread,
            op: method.action(arguments)?,
            call,
            ret,
        })
    }
}

fn is_false(raw: &str) -> bool {
    raw == "0" || raw.trim_matches('"').eq_ignore_ascii_case("false")
}

fn scalar(raw: &str, key: Key) -> Result<Option<Value>, String> {
    let refuse = |why| format!("`{}` {why}: {}", KEYS[key as usize], abridged(raw, 40));
    if raw == "null" {
        Ok(None)
    } else if raw.starts_with('"') {
        let text = serde_json::from_str::<String>(raw).map_err(|_| refuse("is not Unicode"))?;
        Ok(Some(text.into()))
    } else if raw.starts_with(['[', '{', 't', 'f']) {
        Err(refuse("must be a number, a string or null"))
    } else {
        number(raw).map(Some).map_err(refuse)
    }
}

/// A number in decimal, or why it is none.
#[inline]
pub(super) fn number(text: &str) -> Result<Value, &'static str> {
    match text.parse::<i64>() {
        Ok(integer) => Ok(integer.into()),
        Err(_) => large_or_fractional(text),
    }
}

fn large_or_fractional(text: &str) -> Result<Value, &'static str> {
    if let Ok(integer) = text.parse::<u64>() {
        return Ok(integer.into());
    }
    // Above 2^53 a float would make different whole numbers equal.
    if let Some((whole, fraction)) = text.split_once('.')
        && fraction.bytes().all(|digit| digit == b'0')
        && let Ok(integer) = whole
            .parse::<i64>()
            .map(Value::from)
            .or_else(|_| whole.parse::<u64>().map(Value::from))
    {
        return Ok(integer);
    }
    let float = text.parse::<f64>().map_err(|_| "is not a number")?;
    if text
        .bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b'-')
    {
        // Rounding could make two different integers equal.
        return Err("does not fit in 64 bits");
    }
    float.try_into().map_err(|_| "is not a finite number")
}

impl Serialize for Operation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if let Some(thread) = &self.thread {
            map.serialize_entry("thread", thread)?;
        }
        map.serialize_entry("op", self.op.name())?;
        if let Some(key) = self.op.key() {
            map.serialize_entry("key", key)?;
        }
        let answered = !self.is_pending();
        match &self.op {
            Action::Enqueue(value) | Action::Append(value) => {
                map.serialize_entry("value", value)?
            }
            Action::Write(value) => map.serialize_entry("value", value)?,
            Action::Dequeue(value) | Action::Peek(value) | Action::Read(value) if answered => {
                map.serialize_entry("value", value)?;
            }
            Action::KeyGet(entry) if answered => map.serialize_entry("value", &entry.1)?,
            Action::Dequeue(_) | Action::Peek(_) | Action::Read(_) | Action::KeyGet(_) => {}
            Action::KeyPut(entry) | Action::KeyAppend(entry) => {
                map.serialize_entry("value", &entry.1)?;
            }
            Action::Get(get) => {
                map.serialize_entry("index", &get.0)?;
                if answered {
                    map.serialize_entry("value", &get.1)?;
                }
            }
            Action::Index(index) => {
                map.serialize_entry("value", &index.0)?;
                if answered {
                    map.serialize_entry("index", &index.1)?;
                }
            }
            Action::Cas(pair) => map.serialize_entry("value", pair)?,
            Action::FailedCas(pair) => {
                map.serialize_entry("value", pair)?;
                map.serialize_entry("ok", &false)?;
            }
        }
        map.serialize_entry("call", &self.call)?;
        if let Some(ret) = &self.ret {
            map.serialize_entry("return", ret)?;
        }
        map.end()
    }
}

/// Takes whole times from 0 up only. Other times have a meaning only within a whole file.
impl<'de> Deserialize<'de> for Operation {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = serde_json::Value::deserialize(deserializer)?.to_string();
        let object: Object = serde_json::from_str(&json).map_err(D::Error::custom)?;
        let time = |raw: &str| {
            let time = raw.parse::<Time>();
            time.map_err(|_| format!("{} is not a whole time from 0 up", abridged(raw, 40)))
        };
        let clock = |call: &str, ret: Option<&str>| Ok((time(call)?, ret.map(time).transpose()?));
        object.operation(clock).map_err(D::Error::custom)
    }
}

/// An array of operations.
impl Serialize for History {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.operations().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for History {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from)
    }
}
