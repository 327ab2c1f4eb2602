//! From the records of a whole file to its operations.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::Builder;
use super::drain;
use super::error::ReadError;
use super::method::Method;
use super::record::{Payload, Record};
use crate::spec::SpecName;
use crate::text::abridged;
use crate::value::{Compound, Value};

/// With this many keys, a pattern among them is no accident.
const MANY_KEYS: usize = 4;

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
                |result| result.as_compound().is_none(),
            );
            if is_counter {
                SpecName::Counter
            } else {
                SpecName::Set
            }
        }
        _ if has(&[Put, Delete]) => SpecName::Kv,
        Add | Remove => return None,
        Read | Write | Cas => SpecName::Register,
        _ if first.key.is_none() || has(&[Index]) => SpecName::Sequence,
        _ => SpecName::Kv,
    })
}

/// Gives `builder` the operations of `records`.
pub(super) fn operations(mut records: Vec<Record>, builder: &mut Builder) -> Result<(), ReadError> {
    builder.implied = builder.implied.or_else(|| implied_spec(&records));
    let spec = builder.spec();
    settle_keys(&mut records, spec, &mut builder.warnings)?;
    drain::expand(&mut records, spec, &mut builder.warnings)?;
    settle_priorities(&mut records, spec, &mut builder.warnings)?;
    note_unchecked_values(&records, spec, &mut builder.warnings)?;
    for record in records {
        let action = record
            .action(spec)
            .map_err(|cause| ReadError::at(record.line, cause))?;
        builder.push(record.line, record.operation(action));
    }
    Ok(())
}

/// Keeps the keys only if they name several objects.
fn settle_keys(
    records: &mut [Record],
    spec: Option<SpecName>,
    warnings: &mut Vec<String>,
) -> Result<(), ReadError> {
    let is_entry = |record: &Record| match record.method.under(spec) {
        Method::Get | Method::Append => spec != Some(SpecName::Sequence),
        method => matches!(method, Method::Put | Method::Delete),
    };
    let Some(keyed) = records
        .iter()
        .find(|record| record.key.is_some())
        .filter(|keyed| !is_entry(keyed))
    else {
        return Ok(());
    };
    let is_queue = spec.is_none_or(SpecName::is_collection);
    let keys: FxHashSet<_> = records.iter().map(|record| &record.key).collect();
    let enqueues = records
        .iter()
        .filter(|record| record.method.under(spec) == Method::Enqueue);
    if let Some(bare) = records.iter().find(|record| record.key.is_none()) {
        let cause = format!("there is no `key`, and line {} has one", keyed.line);
        if !is_queue || bare.completion.is_some() {
            return Err(ReadError::at(
                bare.line,
                format!("{cause}; give each operation the key of its object"),
            ));
        }
        warnings.push(format!(
            "line {}: {cause}; `key` is ignored, and all operations count as those of one object",
            bare.line
        ));
    } else if is_queue && keys.len() >= MANY_KEYS && keys.len() == records.len() {
        warnings.push("no two operations have the same `key`, so it is ignored, and all count as those of one object".into());
    } else if keys.len() > 1 {
        let is_sparse = keys.len() == records.len() || (is_queue && enqueues.count() <= keys.len());
        if is_sparse && keys.len() >= MANY_KEYS {
            warnings.push(format!(
                "`key` makes {} objects with about one value each, and no order among them is checked; rename it if it does not name the object",
                keys.len()
            ));
        }
        return Ok(());
    }
    records.iter_mut().for_each(|record| record.key = None);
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
