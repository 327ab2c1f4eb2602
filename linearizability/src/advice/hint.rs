//! The likely cause of a violation, where that lies in how the file was recorded or checked.

use rustc_hash::{FxHashMap, FxHashSet};

use super::values::{appearance, seen, written};
use crate::action::Action;
use crate::check::check;
use crate::format::HistoryFile;
use crate::history::{History, Operation};
use crate::label::Label;
use crate::options::Options;
use crate::outcome::Verdict;
use crate::spec::SpecName;
use crate::text::{abridged, printable};
use crate::value::Value;
use crate::witness::Violation;

/// How many explanations of one kind get a try. Each takes a check of the history.
const CANDIDATES: usize = 4;

/// A likely cause of `violation`, which a check of `file` with `options` has found: a value that
/// only looks like one that was written, a write that is recorded as failed, or an initial value.
///
/// # Panics
///
/// May panic if the violation is that of another history.
///
/// # Examples
///
/// ```
/// use veriq_linearizability::{Options, SpecName, check, format, hint};
///
/// let file = format::read("op,value,call,return\nread,0,1,2\n".as_bytes())?;
/// let options = Options::default();
/// let outcome = check(SpecName::Register, &file.history, &options)?;
/// let hint = hint(&file, &options, outcome.verdict.violation().unwrap());
/// assert!(hint.unwrap().ends_with("--initial 0"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn hint(file: &HistoryFile, options: &Options, violation: &Violation) -> Option<String> {
    let case = Case {
        file,
        spec: file.spec?,
        options,
        violation,
        culprit: &file.history.operations()[violation.culprit],
    };
    let strangers = case.strangers();
    // A cas fails all the time, so it is blamed last, and only for a value with no other source.
    let is_cas = |action: &Action| matches!(action.unkeyed(), Action::Cas(_));
    case.similar_value(&strangers)
        .or_else(|| case.failed_write(|action| !is_cas(action)))
        .or_else(|| case.similar_key())
        .or_else(|| case.initial_value())
        .or_else(|| {
            case.failed_write(|action| {
                is_cas(action) && written(action).is_some_and(|value| strangers.contains(&value))
            })
        })
}

struct Case<'a> {
    file: &'a HistoryFile,
    spec: SpecName,
    options: &'a Options,
    violation: &'a Violation,
    culprit: &'a Operation,
}

fn show(value: &Value) -> String {
    abridged(&value.to_string(), 60)
}

impl Case<'_> {
    fn line(&self, index: usize) -> u32 {
        self.file.history.line(index).unwrap_or_default()
    }

    /// What the operations on the culprit's object write, each with its index.
    fn writes(&self) -> impl Iterator<Item = (usize, Value)> {
        let all = self.file.history.operations().iter().enumerate();
        all.filter(|(_, operation)| operation.op.key() == self.culprit.op.key())
            .filter_map(|(index, operation)| Some((index, written(&operation.op)?)))
    }

    /// What the culprit saw although nothing writes it.
    fn strangers(&self) -> FxHashSet<Value> {
        let mut strangers = FxHashSet::from_iter(seen(&self.culprit.op));
        self.writes()
            .for_each(|(_, value)| _ = strangers.remove(&value));
        strangers
    }

    fn similar_value(&self, strangers: &FxHashSet<Value>) -> Option<String> {
        strangers.iter().next()?;
        let strangers: FxHashMap<_, _> = strangers
            .iter()
            .map(|value| (appearance(value), value))
            .collect();
        let mut writes = self.writes();
        let (index, value, stranger) = writes.find_map(|(index, value)| {
            let stranger = *strangers.get(&appearance(&value))?;
            Some((index, value, stranger))
        })?;
        Some(format!(
            "nothing writes the {} of line {}, but line {} writes {}, which is a different value; record both in the same way",
            show(stranger),
            self.line(self.violation.culprit),
            self.line(index),
            show(&value),
        ))
    }

    fn similar_key(&self) -> Option<String> {
        let key = self
            .culprit
            .op
            .key()
            .filter(|_| self.writes().next().is_none())?;
        let (own, mut all) = (
            appearance(key),
            self.file.history.operations().iter().enumerate(),
        );
        let (index, other) = all.find_map(|(index, operation)| {
            written(&operation.op)?;
            Some((
                index,
                operation
                    .op
                    .key()
                    .filter(|other| appearance(other) == own)?,
            ))
        })?;
        Some(format!(
            "nothing writes under the key {}, but line {} writes under {}, which is a different key; record both in the same way",
            show(key),
            self.line(index),
            show(other),
        ))
    }

    /// A write of the `kind` that failed according to the file, and explains what the culprit saw.
    fn failed_write(&self, kind: impl Fn(&Action) -> bool) -> Option<String> {
        let (history, failed) = (&self.file.history, &self.file.failed);
        let values = FxHashSet::from_iter(seen(&self.culprit.op));
        let is_seen = |write: &Action| match (write.unkeyed(), &self.culprit.op) {
            (Action::Increment(_), _) => true,
            (Action::KeyPut(part) | Action::KeyAppend(part), Action::KeyGet(whole)) => {
                whole.1.contains(&part.1)
            }
            _ => written(write).is_some_and(|value| values.contains(&value)),
        };
        // A file with only one key has lost it.
        let key = self.culprit.op.key();
        let writes = failed.operations().iter().enumerate().rev();
        let writes = writes.filter(|(_, write)| key.is_none_or(|key| write.op.key() == Some(key)));
        let writes = writes.filter(|(_, write)| kind(&write.op) && is_seen(&write.op));
        let mut candidates = writes
            .filter_map(|(index, write)| {
                let line = failed.line(index)?;
                let op = if key.is_some() {
                    &write.op
                } else {
                    write.op.unkeyed()
                };
                Some((line, Operation::pending(op.clone(), write.call)))
            })
            .filter(|(_, write)| !self.culprit.precedes(write))
            .take(CANDIDATES);
        let (line, write) = candidates.find(|(_, write)| {
            let mut amended = history.clone();
            amended.push(write.clone());
            self.is_gone(&amended, self.options) == Some(true)
        })?;
        Some(format!(
            "the `{}` of line {line} ended in :fail, and would explain this if it had taken effect; if its outcome was not known, record it as :info",
            abridged(&self.spec.reword(&write.op.unkeyed().label(true)), 80)
        ))
    }

    /// A value that the witness saw, and that removes its violation if the register starts with it.
    fn initial_value(&self) -> Option<String> {
        if self.spec != SpecName::Register || self.options.initial.is_some() {
            return None;
        }
        let witness = self.violation.witness.extract(&self.file.history);
        let operations = witness.operations().iter();
        let mut candidates: Vec<_> = operations
            .flat_map(|operation| seen(&operation.op))
            .collect();
        candidates.dedup();
        let value = candidates.into_iter().take(CANDIDATES).find(|value| {
            let options = self.options.clone().initial(value.clone());
            check(self.spec, &witness, &options).is_ok_and(|outcome| outcome.verdict.is_pass())
                && self.is_gone(&self.file.history, &options) != Some(false)
        })?;
        let shown = printable(&value.to_string());
        let word = match shown.parse::<f64>() {
            Ok(_) => shown.clone(),
            Err(_) => format!("'{}'", shown.replace('\'', r"'\''")),
        };
        Some(format!(
            "this is legal if the register starts as {shown} and not as nil; say so with --initial {word}"
        ))
    }

    /// Whether `history` passes, or fails only further on. `None` if a limit comes first.
    fn is_gone(&self, history: &History, options: &Options) -> Option<bool> {
        let other = match check(self.spec, history, options).ok()?.verdict {
            Verdict::Pass => return Some(true),
            Verdict::Violation(other) => other,
            Verdict::Undecided(_) => return None,
        };
        let has_later_key = history.operations()[other.culprit].op.key() > self.culprit.op.key();
        Some(
            has_later_key
                || match other.witness.end {
                    Some(end) => Some(end) > self.violation.witness.end,
                    // The witness of a queue is no prefix, so its violations are in no order.
                    None => !other.witness.operations.contains(&self.violation.culprit),
                },
        )
    }
}
