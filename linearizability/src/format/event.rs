//! One event of a Jepsen history. Only the fields that matter are parsed, so the others can hold
//! anything that Clojure prints.

use std::borrow::Cow;

use super::error::ReadError;
use super::forms::{Fault, Values};
use super::json::Object;
use super::record::Payload;
use super::token::Token;
use super::{edn, key, literal};
use crate::text::abridged;
use crate::value::Value;

#[derive(Clone, Copy)]
pub(super) enum Field {
    Process,
    Type,
    Function,
    Value,
    Key,
    Index,
    Time,
    Priority,
    Error,
}

/// In the order of [`Field`], which is that of the columns of a log.
const KEYS: [&str; 9] = [
    "process", "type", "f", "value", "key", "index", "time", "priority", "error",
];

#[derive(Clone, Copy, Default, PartialEq)]
enum Notation {
    #[default]
    Edn,
    Json,
}

#[derive(Default)]
pub(super) struct Event<'a> {
    notation: Notation,
    /// The text of each field.
    fields: [Option<&'a str>; KEYS.len()],
    /// The other keys.
    pub(super) unknown: Vec<Cow<'a, str>>,
}

/// A keyword, a symbol or a string, without its punctuation.
#[inline]
fn bare(text: &str) -> &str {
    match text.as_bytes() {
        [b':', b'a'..=b'z'] | [b':', b'a'..=b'z', .., b'a'..=b'z'] => &text[1..],
        [b'0'..=b'9'] | [b'0'..=b'9', .., b'0'..=b'9'] => text,
        _ => text.trim_matches([':', '"', ' ']),
    }
}

impl<'a> Event<'a> {
    /// From a map, which may be tagged as a record.
    pub(super) fn from_map(line: u32, map: &'a str) -> Result<Self, ReadError> {
        let parse = || {
            let entries = map
                .split_once('{')
                .and_then(|(_, rest)| rest.strip_suffix('}'));
            let entries = entries.ok_or("expected a map, such as {:process 0, :type :invoke}")?;
            let (mut event, mut values) = (Self::default(), Values(entries));
            while let Some(key) = values.next() {
                let key = key.map_err(Fault::cause)?;
                let value = values.next().ok_or("a key has no value")?;
                event.insert(bare(key).into(), value.map_err(Fault::cause)?)?;
            }
            Ok(event)
        };
        parse().map_err(|cause: String| ReadError::at(line, cause))
    }

    pub(super) fn from_json(line: u32, object: &'a str) -> Result<Self, ReadError> {
        let mut event = Self {
            notation: Notation::Json,
            ..Self::default()
        };
        for (key, json) in Object::parse(line, object)?.entries() {
            let inserted = event.insert(key, json);
            inserted.map_err(|cause| ReadError::at(line, cause))?;
        }
        Ok(event)
    }

    /// From the four columns of a log line. Any text after them is the error.
    pub(super) fn from_columns(line: u32, columns: &'a str) -> Result<Self, ReadError> {
        let (mut event, mut values) = (Self::default(), Values(columns));
        for field in &mut event.fields[..=Field::Value as usize] {
            let cause = "expected process, type, function and value; is the line cut short?";
            let value = values.next().ok_or_else(|| ReadError::at(line, cause))?;
            *field = Some(value.map_err(|fault| ReadError::at(line, fault.cause()))?);
        }
        let error = values.0.trim();
        event.fields[Field::Error as usize] = values.next().map(|_| error);
        Ok(event)
    }

    #[inline]
    fn insert(&mut self, key: Cow<'a, str>, value: &'a str) -> Result<(), String> {
        let Some(field) = key::position(&KEYS, &key) else {
            self.unknown.push(key);
            return Ok(());
        };
        match self.fields[field].replace(value) {
            Some(_) => Err(format!(":{} is given twice", KEYS[field])),
            None => Ok(()),
        }
    }

    /// The text of a field, unless it is absent or nil.
    #[inline]
    pub(super) fn text(&self, field: Field) -> Option<&'a str> {
        self.fields[field as usize].filter(|&text| !matches!(text, "nil" | "null"))
    }

    pub(super) fn name(&self, field: Field) -> Result<&'a str, String> {
        let name = self.fields[field as usize].map(bare);
        name.ok_or_else(|| format!(":{} is missing", KEYS[field as usize]))
    }

    #[inline]
    pub(super) fn value(&self, field: Field) -> Result<Option<Value>, String> {
        let Some(text) = self.text(field) else {
            return Ok(None);
        };
        let key = KEYS[field as usize];
        match self.notation {
            Notation::Json => literal::from_json(text)
                .map_err(|why| format!("the {key} {why}: {}", abridged(text, 40))),
            Notation::Edn => {
                edn::value(text).map_err(|why| format!("the :{key} `{}` {why}", abridged(text, 60)))
            }
        }
    }

    pub(super) fn payload(&self) -> Result<Payload, String> {
        match self.fields[Field::Value as usize] {
            Some(_) => self.value(Field::Value).map(Payload::from),
            None => Ok(Payload::Missing),
        }
    }

    /// [`edn::keyword_like`] for the key and the value.
    pub(super) fn keyword_like(&self) -> impl Iterator<Item = (Token, &'a str)> {
        let texts = [Field::Key, Field::Value].map(|field| self.text(field));
        let texts = texts.into_iter().flatten();
        texts
            .filter(|text| {
                self.notation == Notation::Edn
                    && !text.starts_with(|first: char| first.is_ascii_digit())
            })
            .flat_map(edn::keyword_like)
    }
}
