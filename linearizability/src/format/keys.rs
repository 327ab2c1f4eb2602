//! Whether the keys of a file name its objects, or are something else under the same heading.

use rustc_hash::FxHashMap;

use super::error::ReadError;
use super::method::Method;
use super::record::Record;
use crate::spec::SpecName;
use crate::value::Value;

/// With this many keys, a pattern among them is no accident.
const MANY_KEYS: usize = 4;

/// The operations under one key.
#[derive(Default)]
struct Usage {
    operations: usize,
    enqueues: usize,
}

/// Keeps the keys only if they name several objects, and warns if little is then left to check.
pub(super) fn settle(
    records: &mut [Record],
    spec: Option<SpecName>,
    warnings: &mut Vec<String>,
) -> Result<(), ReadError> {
    let Some(keyed) = records.iter().find(|record| record.key.is_some()) else {
        return Ok(());
    };
    let mut keys = FxHashMap::<_, Usage>::default();
    for record in &*records {
        let usage = keys.entry(record.key.as_ref()).or_default();
        usage.operations += 1;
        usage.enqueues += usize::from(record.method.under(spec) == Method::Enqueue);
    }
    let is_queue = spec.is_none_or(SpecName::is_collection);
    let is_entry = match keyed.method.under(spec) {
        Method::Get | Method::Append => spec != Some(SpecName::Sequence),
        method => spec == Some(SpecName::Kv) || matches!(method, Method::Put | Method::Delete),
    };
    let are_all_different = keys.len() >= MANY_KEYS && keys.len() == records.len();
    let bare = records.iter().find(|record| record.key.is_none());
    if let Some(bare) = bare.filter(|_| !is_entry) {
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
    } else if is_queue && are_all_different {
        warnings.push("no two operations have the same `key`, so it is ignored, and all count as those of one object".into());
    } else if keys.len() > 1 || is_entry {
        let lonely = keys.values().filter(|usage| usage.enqueues < 2);
        let unordered: usize = lonely.map(|usage| usage.operations).sum();
        let count = keys.len();
        if spec.is_some_and(SpecName::is_priority) && may_be_priorities(records) {
            warnings.push(format!(
                "`key` makes {count} queues, and no order among them is checked; rename it to `priority` if it holds the priority"
            ));
        } else if are_all_different || (is_queue && 2 * unordered > records.len()) {
            warnings.push(format!(
                "`key` makes {count} objects with about one value each, and no order among them is checked; rename it if it does not name the object"
            ));
        }
        return Ok(());
    }
    records.iter_mut().for_each(|record| record.key = None);
    Ok(())
}

/// Whether all operations have a key, and none has a priority of another kind.
fn may_be_priorities(records: &[Record]) -> bool {
    records.iter().all(|record| {
        record.key.is_some()
            && record.priority.is_none()
            && record.value.given().and_then(Value::as_list).is_none()
    })
}
