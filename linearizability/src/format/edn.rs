//! Values from their text in EDN. A keyword or a boolean is the string that spells it.

use std::collections::{BTreeMap, BTreeSet};

use super::forms::Values;
use super::literal;
use super::token::{self, Token};
use crate::value::{Compound, Value};

const NOT_UNDERSTOOD: &str = "has a number, an escape or syntax that is not understood";

/// The value that `text` is, or why it is none. It must be one of the [`Values`] of a text.
pub(super) fn value(text: &str) -> Result<Option<Value>, &'static str> {
    let (token, end) = token::at(text.as_bytes(), 0).ok_or(NOT_UNDERSTOOD)?;
    let compound = match token {
        Token::Word => return word(text),
        Token::Text => {
            return Ok(Some(
                unescaped(&text[1..end - 1]).ok_or(NOT_UNDERSTOOD)?.into(),
            ));
        }
        Token::Open(_) => collection(&text[..end], members(&text[end..text.len() - 1])?)?,
        Token::Tag => {
            let inner = members(&text[end..])?.pop().flatten();
            let inner = inner.map_or("nil".into(), |inner| inner.to_string());
            let mut tagged = format!("{} {inner}", &text[..end]);
            if text[..end].eq_ignore_ascii_case("#uuid") {
                tagged.make_ascii_lowercase();
            }
            Compound::Literal(tagged)
        }
        Token::Close(_) | Token::Discard => return Err(NOT_UNDERSTOOD),
    };
    Ok(Some(Value::compound(compound)))
}

fn members(text: &str) -> Result<Vec<Option<Value>>, &'static str> {
    Values(text)
        .map(|member| value(member.map_err(|_| NOT_UNDERSTOOD)?))
        .collect()
}

fn collection(bracket: &str, members: Vec<Option<Value>>) -> Result<Compound, &'static str> {
    let count = members.len();
    match bracket {
        "#{" => Some(BTreeSet::from_iter(members))
            .filter(|set| set.len() == count)
            .map(Compound::Set)
            .ok_or("has a member of a set twice"),
        "{" => {
            let mut members = members.into_iter();
            let entries = std::iter::from_fn(|| members.next().zip(members.next()));
            Some(BTreeMap::from_iter(entries))
                .filter(|map| 2 * map.len() == count)
                .map(Compound::Map)
                .ok_or("has a key twice, or one without a value")
        }
        _ => Ok(Compound::List(members)),
    }
}

fn word(text: &str) -> Result<Option<Value>, &'static str> {
    Ok(Some(match text.as_bytes() {
        [b'0'..=b'9', ..] | [b'+' | b'-', b'0'..=b'9', ..] => number(text)?,
        [b':', _, ..] | b"true" | b"false" => text.into(),
        [b':' | b'#', ..] => return Err(NOT_UNDERSTOOD),
        _ if text.eq_ignore_ascii_case("nil") => return Ok(None),
        _ => Value::literal(text),
    }))
}

fn number(text: &str) -> Result<Value, &'static str> {
    if let Ok(integer) = text.parse::<i64>() {
        return Ok(integer.into());
    }
    let sign = if text.starts_with('-') { "-" } else { "" };
    let unsigned = text
        .strip_prefix(['+', '-'])
        .unwrap_or(text)
        .to_ascii_lowercase();
    let in_radix = |digits: &str, radix: u32| {
        let integer = i64::from_str_radix(&format!("{sign}{digits}"), radix);
        integer.map(Value::from).map_err(|_| NOT_UNDERSTOOD)
    };
    if let Some(digits) = unsigned.strip_prefix("0x") {
        in_radix(digits.strip_suffix('n').unwrap_or(digits), 16)
    } else if let Some((radix, digits)) = unsigned.split_once('r') {
        let radix = radix.parse().ok().filter(|radix| (2..=36).contains(radix));
        in_radix(digits, radix.ok_or(NOT_UNDERSTOOD)?)
    } else if let Some(digits) = unsigned.strip_suffix(['n', 'm']) {
        exact(sign, digits).ok_or(NOT_UNDERSTOOD)
    } else if text.contains('/') {
        Err("must not be a ratio")
    } else {
        literal::number(text)
    }
}

/// A number with the suffix `N` or `M`. One that 64 bits would round equals only itself.
fn exact(sign: &str, unsigned: &str) -> Option<Value> {
    let (digits, exponent) = significant(unsigned)?;
    let rounded = literal::number(&format!("{sign}{unsigned}")).ok();
    let is_exact = |rounded: &Value| {
        significant(rounded.to_string().trim_start_matches('-')) == Some((digits.clone(), exponent))
    };
    let literal = || Value::literal(&format!("{sign}0.{digits}e{exponent}M"));
    Some(rounded.filter(is_exact).unwrap_or_else(literal))
}

/// The digits without zeros at their ends, and the power of ten that 0.digits is to be scaled by.
fn significant(unsigned: &str) -> Option<(String, i64)> {
    let (mantissa, exponent) = unsigned.split_once('e').unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = [whole, fraction].concat();
    let shift = all.trim_start_matches('0').len() as i64 - fraction.len() as i64;
    let exponent = i64::from(exponent.parse::<i32>().ok()?) + shift;
    let digits = all.trim_matches('0');
    let is_number = digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| (digits.into(), if digits.is_empty() { 0 } else { exponent }))
}

fn unescaped(mut text: &str) -> Option<String> {
    let mut units = Vec::new();
    while let Some((plain, escape)) = text.split_once('\\') {
        units.extend(plain.encode_utf16());
        let (unit, length) = match *escape.as_bytes().first()? {
            b'u' => (u16::from_str_radix(escape.get(1..5)?, 16).ok()?, 5),
            letter => {
                let place = b"trnbf\\\"".iter().position(|&known| known == letter)?;
                (b"\t\r\n\x08\x0c\\\""[place].into(), 1)
            }
        };
        units.push(unit);
        text = &escape[length..];
    }
    Some(String::from_utf16(&units).ok()? + text)
}

/// The keywords and booleans in `text`, and the strings that read the same, each with its token.
pub(super) fn keyword_like(text: &str) -> impl Iterator<Item = (Token, &str)> {
    token::all(text).filter_map(|(token, text)| {
        let bare = match token {
            Token::Text => &text[1..text.len() - 1],
            _ => text,
        };
        (bare.starts_with(':') || matches!(bare, "true" | "false")).then_some((token, bare))
    })
}
