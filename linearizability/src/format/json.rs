//! One JSON object: an operation, a header or a replay file.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::error::Category;
use serde_json::value::RawValue;

use super::error::ReadError;
use super::literal;
use super::method::Method;
use super::record::{Payload, Record};
use crate::history::{Thread, Time};
use crate::text::abridged;
use crate::value::Value;

/// The keys that mean something, in an operation, a header or a replay file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Key {
    Thread,
    Op,
    Value,
    Call,
    Return,
    Name,
    Index,
    Ok,
    Priority,
    Success,
    Result,
    Format,
    Version,
    Spec,
    History,
}

/// In the order of [`Key`].
const KEYS: [&str; 15] = [
    "thread", "op", "value", "call", "return", "key", "index", "ok", "priority", "success",
    "result", "format", "version", "spec", "history",
];

/// The keys that stand for `ok` if they hold true or false.
const FLAGS: [Key; 2] = [Key::Success, Key::Result];

/// The keys that an operation may have no use for.
const OPTIONAL: [Key; 10] = [
    Key::Name,
    Key::Index,
    Key::Ok,
    Key::Priority,
    Key::Success,
    Key::Result,
    Key::Format,
    Key::Version,
    Key::Spec,
    Key::History,
];

/// An object's values as they were written, so that no number is rounded on the way.
#[derive(Default)]
pub(super) struct Object<'a> {
    known: [Option<&'a str>; KEYS.len()],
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
        while let Some((Text(name), json)) = map.next_entry::<_, &RawValue>()? {
            self.insert(name, json.get()).map_err(A::Error::custom)?;
        }
        Ok(self)
    }
}

impl<'a> Object<'a> {
    /// The object in `text`, which starts on `line`.
    pub(super) fn parse(line: u32, text: &'a str) -> Result<Self, ReadError> {
        serde_json::from_str(text).map_err(|error| {
            let message = error.to_string();
            let cause = match message.rsplit_once(" at line ") {
                _ if error.classify() == Category::Eof => "the line is cut short".to_owned(),
                Some((cause, _)) => {
                    format!("{} at column {}", abridged(cause, 120), error.column())
                }
                None => abridged(&message, 120),
            };
            ReadError::at(
                line.saturating_add(error.line().saturating_sub(1) as u32),
                cause,
            )
        })
    }

    pub(super) fn insert(&mut self, name: Cow<'a, str>, json: &'a str) -> Result<(), String> {
        match KEYS
            .iter()
            .position(|key| key.eq_ignore_ascii_case(name.trim()))
        {
            Some(key) if self.known[key].is_some() => {
                return Err(format!("`{}` is given twice", KEYS[key]));
            }
            Some(key) => self.known[key] = Some(json),
            None => self.unknown.push((name, json)),
        }
        Ok(())
    }

    /// Every key with its JSON text.
    pub(super) fn entries(&self) -> impl Iterator<Item = (&str, &'a str)> {
        let known = KEYS
            .into_iter()
            .zip(self.known)
            .filter_map(|(key, json)| Some((key, json?)));
        known.chain(self.unknown.iter().map(|(key, json)| (key.trim(), *json)))
    }

    /// The JSON text under `key`, unless that is absent or null.
    pub(super) fn raw(&self, key: Key) -> Option<&'a str> {
        self.known[key as usize].filter(|&raw| raw != "null")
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

    fn value(&self, key: Key) -> Result<Option<Value>, String> {
        let Some(raw) = self.raw(key) else {
            return Ok(None);
        };
        // A boolean is more likely a result than an element, and is not taken for one.
        let value = match raw {
            "true" | "false" => {
                Err("must not be true or false, which is a result and belongs under `ok`")
            }
            _ => literal::from_json(raw),
        };
        value.map_err(|why| format!("`{}` {why}: {}", KEYS[key as usize], abridged(raw, 40)))
    }

    fn payload(&self, key: Key) -> Result<Payload, String> {
        Ok(if self.has(key) {
            self.value(key)?.into()
        } else {
            Payload::Missing
        })
    }

    fn is_boolean(&self, key: Key) -> bool {
        matches!(self.raw(key), Some("true" | "false"))
    }

    /// The key that is read in place of `ok`, if any.
    fn flag(&self) -> Option<Key> {
        FLAGS
            .into_iter()
            .find(|&key| self.is_boolean(key))
            .filter(|_| self.raw(Key::Ok).is_none())
    }

    /// The name of the key that is read in place of `ok`, if any.
    pub(super) fn alias(&self) -> Option<&'static str> {
        self.flag().map(|key| KEYS[key as usize])
    }

    /// The keys that have no effect on `record`, which was made of this object.
    pub(super) fn unused(&self, record: &Record) -> impl Iterator<Item = &str> {
        let is_used = |key: Key| match key {
            Key::Index => record.index != Payload::Missing,
            Key::Ok => record.ok.is_some(),
            Key::Name => record.key.is_some(),
            Key::Priority => record.priority.is_some(),
            _ => self.flag() == Some(key),
        };
        let idle = OPTIONAL
            .into_iter()
            .filter(move |&key| self.raw(key).is_some() && !is_used(key));
        let unknown = self.unknown.iter().filter(|(_, json)| *json != "null");
        idle.map(|key| KEYS[key as usize])
            .chain(unknown.map(|(key, _)| key.trim()))
    }

    /// The operation, with the times that `clock` makes of the texts of its call and its return.
    pub(super) fn record(
        &self,
        line: u32,
        clock: impl FnOnce(&str, Option<&str>) -> Result<(Time, Option<Time>), String>,
    ) -> Result<Record, String> {
        let method = Method::parse(self.text(Key::Op)?.ok_or("`op` is missing")?.trim())?;
        let call = self.raw(Key::Call).ok_or("`call` is missing")?;
        let (call, ret) = clock(call, self.raw(Key::Return))?;
        let flag = self.raw(self.flag().unwrap_or(Key::Ok));
        let ok = flag.and_then(|raw| truth(raw.trim_matches('"')));
        if let Some(raw) = flag.filter(|_| ok.is_none() && method == Method::Cas) {
            return Err(format!("`ok` must be true or false: {}", abridged(raw, 40)));
        }
        let unless_boolean = |key| {
            if self.is_boolean(key) {
                Ok(None)
            } else {
                self.value(key)
            }
        };
        let has_index = matches!(method, Method::Get | Method::Index);
        Ok(Record {
            thread: self.value(Key::Thread)?.map(Thread::from),
            key: unless_boolean(Key::Name)?,
            value: self.payload(Key::Value)?,
            index: if has_index {
                self.payload(Key::Index)?
            } else {
                Payload::Missing
            },
            priority: unless_boolean(Key::Priority)?,
            ok,
            ret,
            ..Record::new(line, method, call)
        })
    }
}

fn truth(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "ok" => Some(true),
        "false" | "0" | "no" => Some(false),
        _ => None,
    }
}
