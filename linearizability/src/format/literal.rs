//! Values from their text, in JSON or in EDN.

use std::collections::BTreeMap;

use clojure_reader::edn::Edn;
use serde_json::value::RawValue;

use super::error::MAX_NESTING;
use crate::value::{Compound, Value};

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

/// A value in JSON, or why it is none. A boolean is the string that spells it, as in EDN.
pub(super) fn from_json(text: &str) -> Result<Option<Value>, &'static str> {
    nested_json(text, 0)
}

fn nested_json(text: &str, depth: usize) -> Result<Option<Value>, &'static str> {
    let member = |raw: &RawValue| nested_json(raw.get(), depth + 1);
    Ok(Some(match text.as_bytes() {
        _ if depth > MAX_NESTING => return Err("is nested too deeply"),
        b"null" => return Ok(None),
        b"true" | b"false" => text.into(),
        [b'"', ..] => serde_json::from_str::<String>(text)
            .map_err(|_| "is not Unicode")?
            .into(),
        [b'[', ..] => {
            let members: Vec<&RawValue> = serde_json::from_str(text).map_err(|_| "is not JSON")?;
            Value::compound(Compound::List(
                members.into_iter().map(member).collect::<Result<_, _>>()?,
            ))
        }
        [b'{', ..] => {
            let entries: BTreeMap<String, &RawValue> =
                serde_json::from_str(text).map_err(|_| "is not JSON")?;
            let entries = entries
                .into_iter()
                .map(|(key, raw)| Ok((Some(key.into()), member(raw)?)));
            Value::compound(Compound::Map(entries.collect::<Result<_, &str>>()?))
        }
        _ => number(text)?,
    }))
}

/// A keyword or a boolean is the string that spells it.
pub(super) fn from_edn(edn: &Edn) -> Result<Option<Value>, String> {
    Ok(Some(match edn {
        Edn::Nil => return Ok(None),
        Edn::Symbol(name) if name.eq_ignore_ascii_case("nil") => return Ok(None),
        Edn::Int(number) => (*number).into(),
        Edn::Double(number) => Value::try_from(number.0).map_err(|error| error.to_string())?,
        Edn::Str(text) => text.as_ref().into(),
        Edn::Key(_) | Edn::Bool(_) => edn.to_string().into(),
        Edn::Vector(members) | Edn::List(members) => Value::compound(Compound::List(
            members.iter().map(from_edn).collect::<Result<_, _>>()?,
        )),
        Edn::Set(members) => Value::compound(Compound::Set(
            members.iter().map(from_edn).collect::<Result<_, _>>()?,
        )),
        Edn::Map(entries) => {
            let entries = entries
                .iter()
                .map(|(key, value)| Ok((from_edn(key)?, from_edn(value)?)));
            Value::compound(Compound::Map(entries.collect::<Result<_, String>>()?))
        }
        Edn::Tagged(tag, _) if tag.eq_ignore_ascii_case("uuid") => {
            Value::compound(Compound::Literal(edn.to_string().to_ascii_lowercase()))
        }
        Edn::Rational(_) => return Err("a value must not be a ratio".into()),
        _ => Value::compound(Compound::Literal(edn.to_string())),
    }))
}
