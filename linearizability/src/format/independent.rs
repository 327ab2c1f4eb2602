//! Jepsen's independent keys, where each value is a pair of a key and the value proper.

use super::error::ReadError;
use super::method::Method;
use super::record::{Payload, Record};
use crate::value::{Compound, Value};

/// Whether the call has a pair that only a key can explain: a write of a pair could be just that.
fn shows_key(record: &Record) -> bool {
    use Method::*;
    let is_list = |member: &Option<Value>| member.as_ref().and_then(Value::as_list).is_some();
    record
        .value
        .as_pair()
        .is_some_and(|[first, second]| match record.method {
            Cas => !is_list(first) && first.is_some() && is_list(second),
            Increment | Decrement | Put | Set => true,
            Contains | SetAdd | SetRemove => false,
            Remove | Delete => second.is_none(),
            method => !method.takes_value(),
        })
}

/// Moves the key out of each cas of `[key old new]`.
pub(super) fn split_triples(records: &mut [Record]) {
    for record in records
        .iter_mut()
        .filter(|record| record.method == Method::Cas)
    {
        if let Some([Some(key), old, new]) = record.value.given().and_then(Value::as_list)
            && record.key.as_ref().is_none_or(|own| own == key)
        {
            let pair = Value::compound(Compound::List(vec![old.clone(), new.clone()]));
            record.key = Some(key.clone());
            record.value = Payload::Given(pair);
        }
    }
}

/// Moves the keys out of the values, if the history has them there.
pub(super) fn split(records: &mut [Record]) -> Result<(), ReadError> {
    let has_keys = records.iter().any(|record| record.key.is_some());
    split_triples(records);
    if has_keys {
        return Ok(());
    }
    let is_pair = |record: &Record| record.key.is_some() || record.value.as_pair().is_some();
    let Some(shown) = records
        .iter()
        .find(|record| record.key.is_some() || shows_key(record))
    else {
        return Ok(());
    };
    if let Some(bare) = records.iter().find(|record| !is_pair(record)) {
        // A register that holds lists has such a cas, and some tools copy a result into its call.
        if shown.method == Method::Cas
            || shown
                .value
                .as_pair()
                .is_some_and(|[_, second]| second.is_some())
        {
            return Ok(());
        }
        let cause = format!(
            "the :value is not a pair of a key and a value, and that of line {} is",
            shown.line
        );
        return Err(ReadError::at(bare.line, cause));
    }
    for record in records.iter_mut().filter(|record| record.key.is_none()) {
        let [key, argument] = record.value.as_pair().expect("all are pairs").clone();
        record.completion = match record.completion.take() {
            Some(completion @ Payload::Given(_)) => match completion.as_pair() {
                Some([own, result]) if *own == key => Some(result.clone().into()),
                _ => {
                    return Err(ReadError::at(
                        record.line,
                        "the :value of the completion does not have the key of this call",
                    ));
                }
            },
            _ => Some(Payload::Missing),
        };
        record.key =
            Some(key.ok_or_else(|| ReadError::at(record.line, "the key must not be nil"))?);
        record.value = argument.into();
    }
    Ok(())
}
