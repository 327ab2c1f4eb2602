//! The values of a `kv` store are strings, also where a cell looks like a list or an object.

use serde_json::value::RawValue;

use super::body::Body;
use crate::format::error::ReadError;
use crate::format::key::Key;
use crate::format::literal;
use crate::format::method::Method;
use crate::format::record::{Payload, Record};
use crate::format::written::Written;
use crate::spec::SpecName;
use crate::value::{Compound, Value};

/// A name as it was typed. It is a number or a collection only if that prints the same.
pub(super) fn name(typed: &str) -> Value {
    let value = literal::from_json(typed).ok().flatten();
    value
        .filter(|value| value.to_string() == typed)
        .unwrap_or_else(|| typed.into())
}

/// Gives the collections in `records`, one for each row of `body`, their text again.
pub(super) fn restore(body: &Body, records: &mut [Record]) -> Result<(), ReadError> {
    each_collection(body, records, |method, value, typed| match method {
        Method::Cas => cas_members(value, typed),
        _ => method.writes_value().then(|| typed.into()),
    })?;
    // A list of what was appended stays a list, for which the file is refused.
    let written = Written::new(records, Some(SpecName::Kv), None);
    each_collection(body, records, |method, value, typed| {
        let text = typed.into();
        let is_list =
            value.as_list().is_some() && written.has_appends() && !written.contains(&text);
        (method.returns_value() && !is_list).then_some(text)
    })
}

fn cas_members(value: &Value, typed: &str) -> Option<Value> {
    let texts: Vec<&RawValue> = serde_json::from_str(typed).ok()?;
    let mut members = value.as_list()?.to_vec();
    for (member, text) in members.iter_mut().zip(texts) {
        if member.as_ref().is_some_and(Value::is_collection) {
            *member = Some(name(text.get()));
        }
    }
    Some(Value::compound(Compound::List(members)))
}

fn each_collection(
    body: &Body,
    records: &mut [Record],
    change: impl Fn(Method, &Value, &str) -> Option<Value>,
) -> Result<(), ReadError> {
    let mut records = records.iter_mut();
    body.each_row(|_, cells| {
        let record = records.next().expect("each row has a record");
        for (key, payload) in [
            (Key::Value, Some(&mut record.value)),
            (Key::Result, record.completion.as_mut()),
        ] {
            if let Some(Payload::Given(value)) = payload
                && value.is_collection()
                && let Some(cell) = body.header.column(key).and_then(|column| cells.get(column))
                && let Some(changed) = change(record.method, value, &cell.text)
            {
                *value = changed;
            }
        }
        Ok(())
    })
}
