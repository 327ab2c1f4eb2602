//! Values from their text, in JSON.

use std::collections::BTreeMap;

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
    from_json_with(text, &number)
}

/// What makes a value of the text of a number.
type Number<'a> = &'a dyn Fn(&str) -> Result<Value, &'static str>;

/// Like [`from_json`], with the caller's reading of numbers.
pub(super) fn from_json_with(text: &str, number: Number) -> Result<Option<Value>, &'static str> {
    nested_json(text, number, 0)
}

fn nested_json(text: &str, number: Number, depth: usize) -> Result<Option<Value>, &'static str> {
    let member = |raw: &RawValue| nested_json(raw.get(), number, depth + 1);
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
