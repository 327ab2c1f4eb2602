//! An operation with the keys of the native format, in a JSON object or in the row of a table.

use std::borrow::Cow;

use super::key::Key;
use super::method::Method;
use super::record::{Payload, Record};
use crate::history::{Thread, Time};
use crate::text::abridged;
use crate::value::Value;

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

pub(super) trait Fields {
    /// Whether `key` is there, if only with null.
    fn has(&self, key: Key) -> bool;

    /// Whether `key` is there only because other operations need it, as an empty cell is.
    fn is_blank(&self, _key: Key) -> bool {
        false
    }

    /// What is written under `key`, unless that is absent or null.
    fn raw(&self, key: Key) -> Option<&str>;

    /// The string under `key`.
    fn text(&self, key: Key) -> Result<Option<Cow<'_, str>>, String>;

    /// A time, as the clock takes it.
    fn time(&self, key: Key) -> Result<Option<Cow<'_, str>>, String>;

    /// The value under `key` in an operation with `method`.
    fn value(&self, key: Key, method: Method) -> Result<Option<Value>, String>;

    /// The other keys, unless they hold null.
    fn unknown(&self) -> impl Iterator<Item = &str>;
}

/// The error for a boolean under `key`. It is more likely a result than an element.
pub(super) fn boolean_error(key: Key, raw: &str) -> String {
    let key = key.name();
    format!("`{key}` must not be true or false, which is a result and belongs under `ok`: {raw}")
}

pub(super) fn is_boolean(raw: &str) -> bool {
    raw.eq_ignore_ascii_case("true") || raw.eq_ignore_ascii_case("false")
}

/// The key that is read in place of `ok`, if any.
pub(super) fn flag(fields: &impl Fields) -> Option<Key> {
    FLAGS
        .into_iter()
        .find(|&key| fields.raw(key).is_some_and(is_boolean))
        .filter(|_| fields.raw(Key::Ok).is_none())
}

/// The keys that have no effect on `record`, which was made of `fields`.
pub(super) fn unused<'a>(
    fields: &'a impl Fields,
    record: &Record,
) -> impl Iterator<Item = &'a str> {
    let is_used = |key: Key| match key {
        Key::Index => record.index != Payload::Missing,
        Key::Ok => record.ok.is_some(),
        Key::Name => record.key.is_some(),
        Key::Priority => record.priority.is_some(),
        Key::Result if record.completion.is_some() => true,
        _ => flag(fields) == Some(key),
    };
    let idle = OPTIONAL
        .iter()
        .filter(move |&&key| fields.raw(key).is_some() && !is_used(key));
    idle.map(|key| -> &'a str { key.name() })
        .chain(fields.unknown())
}

/// The operation, with the times that `clock` makes of the texts of its call and its return. Its
/// completion is what stands under `result`.
pub(super) fn record(
    fields: &impl Fields,
    line: u32,
    clock: impl FnOnce(&str, Option<&str>) -> Result<(Time, Option<Time>), String>,
) -> Result<Record, String> {
    let method = Method::parse(fields.text(Key::Op)?.ok_or("`op` is missing")?.trim())?;
    let call = fields.time(Key::Call)?.ok_or("`call` is missing")?;
    let (call, ret) = clock(&call, fields.time(Key::Return)?.as_deref())?;
    let flag = fields.raw(flag(fields).unwrap_or(Key::Ok));
    let ok = flag.and_then(|raw| truth(raw.trim_matches('"')));
    if let Some(raw) = flag.filter(|_| ok.is_none() && method == Method::Cas) {
        return Err(format!("`ok` must be true or false: {}", abridged(raw, 40)));
    }
    let is_value = |key| fields.has(key) && !fields.raw(key).is_some_and(is_boolean);
    let unless_boolean = |key| match is_value(key) {
        true => fields.value(key, method),
        false => Ok(None),
    };
    let payload = |key| match fields.has(key) {
        true => fields.value(key, method).map(Payload::from),
        false => Ok(Payload::Missing),
    };
    let has_index = matches!(method, Method::Get | Method::Index);
    let value = payload(Key::Value)?;
    let completion = match is_value(Key::Result).then(|| payload(Key::Result)) {
        Some(_) if value.given().is_some() && fields.is_blank(Key::Result) => None,
        Some(Err(_)) if value.given().is_some() => None,
        result => result.transpose()?,
    };
    Ok(Record {
        thread: fields.value(Key::Thread, method)?.map(Thread::from),
        key: unless_boolean(Key::Name)?,
        value,
        completion,
        index: if has_index {
            payload(Key::Index)?
        } else {
            Payload::Missing
        },
        priority: unless_boolean(Key::Priority)?,
        ok,
        ret,
        ..Record::new(line, method, call)
    })
}

fn truth(text: &str) -> Option<bool> {
    let is = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let is_true = is(&["true", "1", "yes", "ok"]);
    (is_true || is(&["false", "0", "no"])).then_some(is_true)
}
