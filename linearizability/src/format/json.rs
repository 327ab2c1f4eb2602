//! One JSON object: an operation, a header or a replay file.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::error::Category;
use serde_json::value::RawValue;

use super::error::ReadError;
use super::fields::{self, Fields};
use super::key::{self, ByKey, Key};
use super::literal;
use super::method::Method;
use crate::text::abridged;
use crate::value::Value;

/// An object's values as they were written, so that no number is rounded on the way.
#[derive(Default)]
pub(super) struct Object<'a> {
    known: ByKey<&'a str>,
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
            let other =
                key::insert(&mut self.known, &name, json.get()).map_err(A::Error::custom)?;
            self.unknown.extend(other.map(|json| (name, json)));
        }
        Ok(self)
    }
}

#[inline]
fn past_spaces(text: &str) -> &str {
    &text[text.bytes().take_while(|&byte| byte == b' ').count()..]
}

/// Splits off a string without escapes, with its quotes.
#[inline]
fn plain_string(text: &str) -> Option<(&str, &str)> {
    let inner = text.strip_prefix('"')?.as_bytes();
    let length = inner
        .iter()
        .position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
    (inner[length] == b'"').then(|| text.split_at(length + 2))
}

/// Splits off a number without a sign or an exponent.
#[inline]
fn decimal(text: &str) -> Option<(&str, &str)> {
    let digits = |text: &str| {
        Some(text.bytes().take_while(u8::is_ascii_digit).count()).filter(|&count| count > 0)
    };
    let whole = digits(text).filter(|&count| count == 1 || !text.starts_with('0'))?;
    let length = match text[whole..].strip_prefix('.') {
        Some(fraction) => whole + 1 + digits(fraction)?,
        None => whole,
    };
    Some(text.split_at(length))
}

impl<'a> Object<'a> {
    /// The object in `text`, which starts on `line`.
    pub(super) fn parse(line: u32, text: &'a str) -> Result<Self, ReadError> {
        if let Some(object) = Self::parse_flat(text) {
            return Ok(object);
        }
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

    /// A quick way for the usual object, which has only plain strings, decimals and null. Anything
    /// else, and any error, is left to serde.
    fn parse_flat(text: &'a str) -> Option<Self> {
        let mut object = Self::default();
        let mut rest = text.strip_prefix('{')?;
        loop {
            let (name, after) = plain_string(past_spaces(rest))?;
            let name = &name[1..name.len() - 1];
            let after = past_spaces(after.strip_prefix(':')?);
            let (json, after) = match after.as_bytes() {
                [b'"', ..] => plain_string(after)?,
                [b'n', b'u', b'l', b'l', ..] => after.split_at(4),
                _ => decimal(after)?,
            };
            if let Some(json) = key::insert(&mut object.known, name, json).ok()? {
                object.unknown.push((name.into(), json));
            }
            if after == "}" {
                return Some(object);
            }
            rest = after.strip_prefix(',')?;
        }
    }

    /// Reads names such as `start` as the keys that they stand for.
    pub(super) fn adopt_aliases(&mut self) {
        // `ret` may be a time or a result, so beside it nothing tells which key is the return.
        let is_unclear = self.has(Key::Call) && self.unknown.iter().any(|(name, _)| name == "ret");
        if !is_unclear {
            key::adopt_aliases(&mut self.known, &mut self.unknown);
        }
    }

    /// Every key with its JSON text.
    pub(super) fn entries(&self) -> impl Iterator<Item = (Cow<'a, str>, &'a str)> {
        let known = key::NAMES.into_iter().zip(self.known);
        let known = known.filter_map(|(name, json)| Some((name.into(), json?)));
        let trimmed = |name: &Cow<'a, str>| match *name {
            Cow::Borrowed(name) => name.trim().into(),
            _ => name.trim().to_owned().into(),
        };
        known.chain(
            self.unknown
                .iter()
                .map(move |(name, json)| (trimmed(name), *json)),
        )
    }
}

impl Fields for Object<'_> {
    #[inline]
    fn has(&self, key: Key) -> bool {
        self.known[key as usize].is_some()
    }

    #[inline]
    fn raw(&self, key: Key) -> Option<&str> {
        self.known[key as usize].filter(|&raw| raw != "null")
    }

    fn text(&self, key: Key) -> Result<Option<Cow<'_, str>>, String> {
        if let Some((string, _)) = self.raw(key).and_then(plain_string) {
            return Ok(Some(string[1..string.len() - 1].into()));
        }
        let text = self.raw(key).map(serde_json::from_str::<Text>).transpose();
        let text = text.map_err(|_| format!("`{}` must be a string", key.name()))?;
        Ok(text.map(|text| text.0))
    }

    #[inline]
    fn time(&self, key: Key) -> Result<Option<Cow<'_, str>>, String> {
        Ok(self.raw(key).map(Cow::from))
    }

    #[inline]
    fn value(&self, key: Key, _: Method) -> Result<Option<Value>, String> {
        match self.raw(key) {
            None => Ok(None),
            Some(raw @ ("true" | "false")) => Err(fields::boolean_error(key, raw)),
            Some(raw) => literal::from_json(raw)
                .map_err(|why| format!("`{}` {why}: {}", key.name(), abridged(raw, 40))),
        }
    }

    fn unknown(&self) -> impl Iterator<Item = &str> {
        let given = self.unknown.iter().filter(|(_, json)| *json != "null");
        given.map(|(name, _)| name.trim())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_way_agrees_with_serde() {
        let (clean, noise) = (
            r#"{"op": "deq","value":null,"call":10.25,"x":0}"#,
            b"\"\\{}:, .01-e\t",
        );
        let mut quick = 0;
        for seed in 0..20_000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut text = clean.to_owned();
            let start = rng.usize(..text.len());
            let letter = char::from(noise[rng.usize(..noise.len())]).to_string();
            text.replace_range(start..start + rng.usize(..2), &letter[..rng.usize(..2)]);
            if let Some(flat) = Object::parse_flat(&text) {
                let full: Object = serde_json::from_str(&text).expect(&text);
                assert!(flat.entries().eq(full.entries()), "seed {seed}: {text}");
                quick += 1;
            }
        }
        assert!((2000..18_000).contains(&quick), "{quick}");
    }
}
