//! The key `result`, which some files use for what an operation returned and others for how it went.

use super::record::{Payload, Record};
use super::written::Written;
use crate::spec::SpecName;
use crate::text::abridged;
use crate::value::Value;

/// Words that say how an operation went, unless the file also writes them as values.
const SUCCESSES: [&str; 4] = ["ok", "success", "succeeded", "done"];
const OTHER_OUTCOMES: [&str; 14] = [
    "fail", "failed", "failure", "error", "timeout", "timedout", "unknown", "info", "empty",
    "none", "nil", "null", "notfound", "missing",
];

fn is_among(value: &Value, words: &[&str]) -> bool {
    value.as_str().is_some_and(|text| {
        let letters = text.bytes().filter(|byte| !b" -_:".contains(byte));
        let letters = letters.map(|letter| letter.to_ascii_lowercase());
        words.iter().any(|word| letters.clone().eq(word.bytes()))
    })
}

fn is_outcome(value: &Value) -> bool {
    is_among(value, &SUCCESSES) || is_among(value, &OTHER_OUTCOMES)
}

fn is_word(value: &Value) -> bool {
    let is_letter = |letter: char| letter.is_alphabetic() || " -_:".contains(letter);
    value
        .as_str()
        .is_some_and(|text| text.chars().all(is_letter))
}

/// Makes each `result` the value of its operation, where it is one, and leaves no completion.
/// Gives the first line on which a `result` that says something is left out.
pub(super) fn adopt(
    records: &mut [Record],
    spec: Option<SpecName>,
    initial: Option<&str>,
    warnings: &mut Vec<String>,
) -> Option<u32> {
    records.iter().find(|record| record.completion.is_some())?;
    let returns_value = |record: &Record| record.method.under(spec).returns_value();
    let written = Written::new(records, spec, initial);
    let is_unwritten = |result: &Value| result.as_str().is_some() && !written.contains(result);
    let is_value = |result: &Value| !is_outcome(result) || written.contains(result);
    // Words that nothing writes are statuses, if there is no other `result` and each has a `value`.
    // An operation that is read alone does not show what is written.
    let holds_statuses = records.len() > 1
        && records
            .iter()
            .filter(|record| returns_value(record))
            .all(|record| {
                let result = record.completion.as_ref().and_then(Payload::given);
                result.is_none_or(|result| {
                    record.value != Payload::Missing && is_word(result) && is_unwritten(result)
                })
            });
    // If `value` holds one result and `result` something else, `value` holds them all.
    let holds_results = !records
        .iter()
        .filter(|record| returns_value(record))
        .any(|record| {
            let result = record.completion.as_ref().and_then(Payload::given);
            let both = record.value.given().zip(result);
            both.is_some_and(|(value, result)| value != result)
        });

    let (mut left_out, mut doubt) = (None, None);
    for record in records {
        let is_open = returns_value(record) && holds_results;
        match record.completion.take() {
            Some(Payload::Given(result)) if is_open && !holds_statuses && is_value(&result) => {
                if doubt.is_none() && record.value.given().is_none() && is_unwritten(&result) {
                    doubt = Some(format!(
                        "line {}: nothing writes `{}`, and this `result` is read as a value; if it says that nothing was found, give null",
                        record.line,
                        abridged(&result.to_bare_string(), 40)
                    ));
                }
                record.value = Payload::Given(result);
            }
            Some(Payload::Given(result)) => {
                let says_nothing = record.value.given() == Some(&result)
                    || (!returns_value(record) && is_among(&result, &SUCCESSES));
                left_out = left_out.or((!says_nothing).then_some(record.line));
            }
            Some(null) if is_open && record.value == Payload::Missing => record.value = null,
            Some(_) if returns_value(record) && record.value.given().is_some() => {
                left_out = left_out.or(Some(record.line));
            }
            _ => {}
        }
    }
    warnings.extend(doubt);
    left_out
}
