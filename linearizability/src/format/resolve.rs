//! From the records of a whole file to its operations.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::error::ReadError;
use super::method::Method;
use super::record::{Payload, Record};
use super::{drain, independent, keys};
use crate::spec::SpecName;
use crate::text::abridged;
use crate::value::{Compound, Value};

/// The spec that the operations belong to, unless that may be any queue or stack.
pub(super) fn implied_spec(records: &[Record]) -> Option<SpecName> {
    use Method::*;
    let has = |methods: &[Method]| {
        records
            .iter()
            .any(|record| methods.contains(&record.method))
    };
    let first = records.first()?;
    Some(match first.method {
        Enqueue | Dequeue | Peek | Drain => return None,
        Acquire | Release => SpecName::Mutex,
        _ if has(&[Contains, Members, SetAdd, SetRemove]) => SpecName::Set,
        _ if has(&[Increment, Decrement]) => SpecName::Counter,
        _ if has(&[Add]) && has(&[Read]) => {
            let reads = records.iter().filter(|record| record.method == Read);
            let mut results = reads.filter_map(|read| read.result().given());
            let amounts = || {
                records
                    .iter()
                    .filter(|record| record.method == Add)
                    .all(|add| add.value.given().and_then(Value::as_integer).is_some())
            };
            let is_counter = results.next().map_or_else(
                || amounts() && !has(&[Remove, Delete]),
                |result| !result.is_collection(),
            );
            if is_counter {
                SpecName::Counter
            } else {
                SpecName::Set
            }
        }
        _ if has(&[Put, Delete]) => SpecName::Kv,
        _ if has(&[Set]) || (has(&[Cas]) && has(&[Get, Append])) => {
            match records.iter().any(|record| record.key.is_some()) {
                true => SpecName::Kv,
                false => SpecName::Register,
            }
        }
        Add | Remove => return None,
        Read | Write | Cas => SpecName::Register,
        _ if first.key.is_none() || has(&[Index]) => SpecName::Sequence,
        _ => SpecName::Kv,
    })
}

/// The spec that `records` will be read under, as far as they show it yet.
pub(super) fn likely_spec(records: &[Record], builder: &Builder) -> Option<SpecName> {
    builder.spec().or_else(|| implied_spec(records))
}

/// Gives `builder` the operations of `records`.
pub(super) fn operations(mut records: Vec<Record>, builder: &mut Builder) -> Result<(), ReadError> {
    independent::split_triples(&mut records);
    builder.implied = builder.implied.or_else(|| implied_spec(&records));
    let spec = builder.spec();
    keys::settle(&mut records, spec, &mut builder.warnings)?;
    drain::expand(&mut records, builder)?;
    settle_priorities(&mut records, spec, &mut builder.warnings)?;
    note_unchecked_values(&records, spec, &mut builder.warnings)?;
    builder.lines = records.iter().map(|record| record.line).collect();
    // Collected like this, the operations take the memory of the records.
    let operations = records.into_iter().map(|record| {
        let action = record
            .action(spec)
            .map_err(|cause| ReadError::at(record.line, cause))?;
        Ok(record.operation(action))
    });
    builder.operations = operations.collect::<Result<_, ReadError>>()?;
    Ok(())
}

/// Makes each element the pair of its priority and its value.
fn settle_priorities(
    records: &mut [Record],
    spec: Option<SpecName>,
    warnings: &mut Vec<String>,
) -> Result<(), ReadError> {
    let Some(first) = records
        .iter()
        .find(|record| record.priority.is_some())
        .map(|record| record.line)
    else {
        return Ok(());
    };
    if let Some(spec) = spec.filter(|spec| !spec.is_priority()) {
        warnings.push(format!("line {first}: `priority` is ignored under the {spec} spec; choose priority or max-priority to have it checked"));
        return Ok(());
    }
    let is_enqueue = |record: &Record| record.method.under(spec) == Method::Enqueue;
    // By key and value: the priority, unless there are several.
    let mut known = FxHashMap::default();
    for enqueue in records.iter().filter(|record| is_enqueue(record)) {
        let missing = || {
            ReadError::at(
                enqueue.line,
                format!("there is no `priority`, and line {first} has one"),
            )
        };
        let priority = enqueue.priority.clone().ok_or_else(missing)?;
        let element = (enqueue.key.clone(), enqueue.value.given().cloned());
        let entry = known.entry(element).or_insert(Some(priority.clone()));
        entry.take_if(|earlier| *earlier != priority);
    }
    for record in records {
        let adds = is_enqueue(record);
        let Some(value) = if adds { &record.value } else { record.result() }
            .given()
            .cloned()
        else {
            continue;
        };
        let priority = match (
            record.priority.take(),
            known.get(&(record.key.clone(), Some(value.clone()))),
        ) {
            (Some(own), _) => own,
            (None, Some(Some(only))) => only.clone(),
            (None, None) => continue,
            (None, Some(None)) => {
                let value = abridged(&value.to_string(), 40);
                let cause = format!(
                    "{value} was added with several priorities; give the `priority` that came out"
                );
                return Err(ReadError::at(record.line, cause));
            }
        };
        record.value = Payload::Given(Value::list([priority, value]));
        record.completion = None;
    }
    Ok(())
}

/// Names the values that the spec has no use for, and refuses those that it would misread.
fn note_unchecked_values(
    records: &[Record],
    spec: Option<SpecName>,
    warnings: &mut Vec<String>,
) -> Result<(), ReadError> {
    let find = |methods: &[Method], is_suspect: fn(&Value) -> bool| {
        let mut all = records
            .iter()
            .filter(|record| methods.contains(&record.method.under(spec)));
        all.find(|record| record.result().given().is_some_and(is_suspect))
    };
    if let Some(record) = find(&[Method::Delete, Method::Acquire, Method::Release], |_| {
        true
    }) {
        warnings.push(format!(
            "line {}: the `value` of a delete, an acquire or a release is ignored",
            record.line
        ));
    }
    let has_index = |record: &&Record| record.key.is_some() && record.index.given().is_some();
    if spec != Some(SpecName::Sequence)
        && let Some(get) = records.iter().find(has_index)
    {
        warnings.push(format!(
            "line {}: `index` is ignored under any spec but sequence",
            get.line
        ));
    }
    let has_no_order = |value: &Value| {
        let priority = value.priority().as_compound();
        priority.is_some_and(|compound| !matches!(compound, Compound::List(_)))
    };
    if spec.is_some_and(SpecName::is_priority)
        && let Some(enqueue) = records.iter().find(|record| {
            record.method.under(spec) == Method::Enqueue
                && record.value.given().is_some_and(has_no_order)
        })
    {
        return Err(ReadError::at(
            enqueue.line,
            "an object, a set or a tagged value has no order; give each enqueue a number or a string as its `priority`",
        ));
    }
    if spec == Some(SpecName::Kv)
        && records.iter().any(|record| record.method == Method::Append)
        && let Some(get) = find(&[Method::Get], |value| value.as_list().is_some())
    {
        return Err(ReadError::at(
            get.line,
            "the kv spec appends to strings, and this get returns a list",
        ));
    }
    Ok(())
}
