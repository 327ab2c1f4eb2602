//! One event of a Jepsen history. Only the fields that matter are parsed, so the others can hold
//! anything that Clojure prints.

use clojure_reader::edn::{self, Edn};

use super::error::ReadError;
use super::forms;
use super::json::Object;
use super::literal;
use super::record::Payload;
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
pub(super) struct Event {
    notation: Notation,
    /// The text of each field.
    fields: [Option<String>; KEYS.len()],
    /// The other keys.
    pub(super) unknown: Vec<String>,
}

/// The values in `text`, as far as it is well formed, and whether it is to the end.
fn split(line: u32, text: &str) -> (Vec<String>, Result<(), ReadError>) {
    let mut values = Vec::new();
    let outcome = forms::each(&format!("({text}\n)"), line, |_, value| {
        values.push(value.to_owned());
        Ok(())
    });
    (values, outcome)
}

/// A keyword, a symbol or a string, without its punctuation.
fn bare(text: &str) -> &str {
    text.trim_matches([':', '"', ' '])
}

impl Event {
    /// From a map, which may be tagged as a record.
    pub(super) fn from_map(line: u32, map: &str) -> Result<Self, ReadError> {
        let entries = map
            .split_once('{')
            .and_then(|(_, rest)| rest.strip_suffix('}'));
        let expected =
            || ReadError::at(line, "expected a map, such as {:process 0, :type :invoke}");
        let (values, outcome) = split(line, entries.ok_or_else(expected)?);
        outcome?;
        let (entries, []) = values.as_chunks() else {
            return Err(ReadError::at(line, "a key has no value"));
        };
        Self::new(
            line,
            Notation::Edn,
            entries
                .iter()
                .map(|[key, value]| (bare(key), value.as_str())),
        )
    }

    pub(super) fn from_json(line: u32, object: &str) -> Result<Self, ReadError> {
        Self::new(line, Notation::Json, Object::parse(line, object)?.entries())
    }

    fn new<'a>(
        line: u32,
        notation: Notation,
        entries: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, ReadError> {
        let mut event = Self {
            notation,
            ..Self::default()
        };
        for (key, value) in entries {
            match KEYS
                .iter()
                .position(|known| known.eq_ignore_ascii_case(key))
            {
                Some(field) if event.fields[field].is_some() => {
                    return Err(ReadError::at(
                        line,
                        format!(":{} is given twice", KEYS[field]),
                    ));
                }
                Some(field) => event.fields[field] = Some(value.to_owned()),
                None => event.unknown.push(key.to_owned()),
            }
        }
        Ok(event)
    }

    /// From the four columns of a log line. Any text after them is the error.
    pub(super) fn from_columns(line: u32, columns: &str) -> Result<Self, ReadError> {
        let (values, outcome) = split(line, columns);
        let Some((first, rest)) = values.split_first_chunk::<4>() else {
            outcome?;
            let cause = "expected process, type, function and value; is the line cut short?";
            return Err(ReadError::at(line, cause));
        };
        let error = Some(rest.join(" ")).filter(|error| !error.is_empty());
        let entries = KEYS.into_iter().zip(first.iter().map(String::as_str));
        Self::new(
            line,
            Notation::Edn,
            entries.chain(error.as_deref().map(|error| ("error", error))),
        )
    }

    /// The text of a field, unless it is absent or nil.
    pub(super) fn text(&self, field: Field) -> Option<&str> {
        self.fields[field as usize]
            .as_deref()
            .filter(|text| !["nil", "null"].contains(text))
    }

    pub(super) fn name(&self, field: Field) -> Result<&str, String> {
        let name = self.fields[field as usize].as_deref().map(bare);
        name.ok_or_else(|| format!(":{} is missing", KEYS[field as usize]))
    }

    pub(super) fn value(&self, field: Field) -> Result<Option<Value>, String> {
        match (self.notation, self.text(field)) {
            (Notation::Json, Some(text)) => literal::from_json(text).map_err(|why| {
                format!("the {} {why}: {}", KEYS[field as usize], abridged(text, 40))
            }),
            _ => self
                .parse(field)?
                .as_ref()
                .map_or(Ok(None), literal::from_edn),
        }
    }

    pub(super) fn payload(&self) -> Result<Payload, String> {
        match self.fields[Field::Value as usize] {
            Some(_) => self.value(Field::Value).map(Payload::from),
            None => Ok(Payload::Missing),
        }
    }

    /// The keywords and booleans in the key and the value, and the strings that read the same.
    /// Each comes with whether it is a string.
    pub(super) fn keyword_like(&self) -> Result<Vec<(String, bool)>, String> {
        let mut found = Vec::new();
        for field in [Field::Key, Field::Value] {
            if !self
                .text(field)
                .is_some_and(|text| text.contains([':', 'e']))
            {
                continue;
            }
            let parsed = self.parse(field)?;
            let mut unvisited = Vec::from_iter(&parsed);
            while let Some(member) = unvisited.pop() {
                match member {
                    Edn::Key(_) | Edn::Bool(_) => found.push((member.to_string(), false)),
                    Edn::Str(text) if text.starts_with(':') || text.parse::<bool>().is_ok() => {
                        found.push((text.to_string(), true))
                    }
                    Edn::Vector(members) | Edn::List(members) => unvisited.extend(members),
                    Edn::Set(members) => unvisited.extend(members),
                    Edn::Map(entries) => unvisited.extend(entries.keys().chain(entries.values())),
                    _ => {}
                }
            }
        }
        Ok(found)
    }

    /// The field, if it is there and is EDN.
    fn parse(&self, field: Field) -> Result<Option<Edn<'_>>, String> {
        let parse = |text| {
            edn::read_string(text).map_err(|_| {
                let (key, text) = (KEYS[field as usize], abridged(text, 60));
                format!(
                    "the :{key} `{text}` has a number, an escape or syntax that is not understood"
                )
            })
        };
        self.text(field)
            .filter(|_| self.notation == Notation::Edn)
            .map(parse)
            .transpose()
    }
}
