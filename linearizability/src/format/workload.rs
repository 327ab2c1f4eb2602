//! Jepsen's workloads that no built-in spec checks, although their functions are a register's.

use super::error::ReadError;
use super::method::Method;
use super::record::Record;
use crate::value::Value;

/// The first members of a transaction's steps, in EDN and in JSON.
const STEPS: [&str; 5] = ["r", "w", "read", "write", "append"];

/// Whether `value` is a list such as `[[:r 1 nil] [:w 2 5]]`.
fn is_transaction(value: &Value) -> bool {
    let is_step = |step: &Option<Value>| match step.as_ref().and_then(Value::as_list) {
        Some([Some(kind), _, _]) => kind
            .as_str()
            .is_some_and(|kind| STEPS.contains(&kind.trim_start_matches(':'))),
        _ => false,
    };
    value
        .as_list()
        .is_some_and(|steps| !steps.is_empty() && steps.iter().all(is_step))
}

/// Refuses reads and writes that are not those of a register.
pub(super) fn require_register(records: &[Record]) -> Result<(), ReadError> {
    let refuse = |record: &Record, sign: &str, example: &str| {
        let cause = format!(
            "{sign}, as in Jepsen's {example} workload, which veriq does not check; if this is a register, give --spec register"
        );
        Err(ReadError::at(record.line, cause))
    };
    let has_transaction = |record: &&Record| {
        let mut values = [&record.value, record.result()].into_iter();
        values.any(|value| value.given().is_some_and(is_transaction))
    };
    if let Some(record) = records.iter().find(has_transaction) {
        return refuse(record, "the value is a transaction", "long-fork");
    }
    let writes_collection = |record: &Record| match (record.method, record.value.as_pair()) {
        (Method::Read | Method::Get, _) => false,
        (Method::Cas, Some(pair)) => pair.iter().flatten().any(Value::is_collection),
        _ => record.value.given().is_some_and(Value::is_collection),
    };
    let reads = records
        .iter()
        .filter(|record| record.method == Method::Read);
    let mut results = reads.filter_map(|read| Some((read, read.result().given()?)));
    let are_collections = results.clone().all(|(_, result)| result.is_collection());
    match results.next() {
        Some((read, _)) if are_collections && !records.iter().any(writes_collection) => refuse(
            read,
            "every read returns a collection and nothing writes one",
            "bank",
        ),
        _ => Ok(()),
    }
}
