//! One event of a Jepsen history. Only the fields that matter are parsed, so the others can hold
//! anything that Clojure prints.

use clojure_reader::edn::{self, Edn};

use super::error::ReadError;
use super::forms;
use super::method::Payload;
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
}

/// In the order of [`Field`], which is that of the columns of a log.
const KEYS: [&str; 7] = ["process", "type", "f", "value", "key", "index", "time"];

/// The EDN text of each field.
#[derive(Default)]
pub(super) struct Event([Option<String>; KEYS.len()]);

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
    text.trim_matches([':', '"'])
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
        let mut event = Self::default();
        for [key, value] in entries {
            if let Some(field) = KEYS
                .iter()
                .position(|known| known.eq_ignore_ascii_case(bare(key)))
                && event.0[field].replace(value.clone()).is_some()
            {
                return Err(ReadError::at(
                    line,
                    format!(":{} is given twice", KEYS[field]),
                ));
            }
        }
        Ok(event)
    }

    /// From the four columns of a log line. Any text may follow them.
    pub(super) fn from_columns(line: u32, columns: &str) -> Result<Self, ReadError> {
        let (values, outcome) = split(line, columns);
        let Some([process, kind, function, value]) = values.first_chunk().cloned() else {
            outcome?;
            let cause = "expected process, type, function and value; is the line cut short?";
            return Err(ReadError::at(line, cause));
        };
        Ok(Self([
            Some(process),
            Some(kind),
            Some(function),
            Some(value),
            None,
            None,
            None,
        ]))
    }

    pub(super) fn name(&self, field: Field) -> Result<&str, String> {
        let name = self.0[field as usize].as_deref().map(bare);
        name.ok_or_else(|| format!(":{} is missing", KEYS[field as usize]))
    }

    pub(super) fn scalar(&self, field: Field) -> Result<Option<Value>, String> {
        self.parse(field)?.as_ref().map_or(Ok(None), scalar)
    }

    pub(super) fn payload(&self) -> Result<Payload, String> {
        Ok(match &self.parse(Field::Value)? {
            None => Payload::Missing,
            Some(Edn::Vector(pair) | Edn::List(pair)) if pair.len() == 2 => {
                Payload::Pair(scalar(&pair[0])?, scalar(&pair[1])?)
            }
            Some(one) => scalar(one)?.map_or(Payload::Null, Payload::One),
        })
    }

    /// The keywords and booleans in the key and the value, and the strings that read the same.
    /// Each comes with whether it is a string.
    pub(super) fn keyword_like(&self) -> Result<Vec<(String, bool)>, String> {
        let mut found = Vec::new();
        for field in [Field::Key, Field::Value] {
            let is_candidate = |text: &String| text.contains([':', 'e']);
            if !self.0[field as usize].as_ref().is_some_and(is_candidate) {
                continue;
            }
            let parsed = self.parse(field)?;
            let members = match &parsed {
                Some(Edn::Vector(members) | Edn::List(members)) => members,
                one => one.as_slice(),
            };
            found.extend(members.iter().filter_map(|member| match member {
                Edn::Key(_) | Edn::Bool(_) => Some((member.to_string(), false)),
                Edn::Str(text) if text.starts_with(':') || text.parse::<bool>().is_ok() => {
                    Some((text.to_string(), true))
                }
                _ => None,
            }));
        }
        Ok(found)
    }

    fn parse(&self, field: Field) -> Result<Option<Edn<'_>>, String> {
        let parse = |text| {
            edn::read_string(text).map_err(|_| {
                let (key, text) = (KEYS[field as usize], abridged(text, 60));
                format!(
                    "the :{key} `{text}` has a number, an escape or syntax that is not understood"
                )
            })
        };
        self.0[field as usize].as_deref().map(parse).transpose()
    }
}

fn scalar(edn: &Edn) -> Result<Option<Value>, String> {
    Ok(Some(match edn {
        Edn::Nil => return Ok(None),
        Edn::Symbol(name) if name.eq_ignore_ascii_case("nil") => return Ok(None),
        Edn::Int(number) => (*number).into(),
        Edn::Double(number) => Value::try_from(number.0).map_err(|error| error.to_string())?,
        Edn::Str(text) => text.as_ref().into(),
        Edn::Key(_) | Edn::Bool(_) => edn.to_string().into(),
        _ => return Err("a value must be a number, a string, a keyword or nil".into()),
    }))
}
