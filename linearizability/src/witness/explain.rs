//! The name and the sentence of a violation, read off its witness.

use std::collections::BTreeMap;

use super::violation::{Violation, ViolationKind, Witness};
use crate::history::Operation;
use crate::label::Label;
use crate::spec::{Object, SpecName};
use crate::text::abridged;
use crate::value::Value;

/// The most values that a sentence lists.
const LISTED: usize = 4;

/// The name, the operation to blame and the sentence.
type Diagnosis = (ViolationKind, usize, String);

fn violation((kind, culprit, sentence): Diagnosis, witness: Witness) -> Violation {
    Violation {
        kind,
        sentence,
        culprit,
        witness,
        cycle: None,
    }
}

/// "thread 1's dequeue", or "a dequeue".
fn whose<Op>(operation: &Operation<Op>, article: &str, what: &str) -> String {
    match &operation.thread {
        Some(thread) => format!("thread {}'s {what}", abridged(&thread.to_string(), 40)),
        None => format!("{article} {what}"),
    }
}

fn show(value: &Value) -> String {
    abridged(&value.to_string(), 60)
}

/// "1", "1 or 2", "1, 2 or 3".
fn any_of(values: &[&Value]) -> String {
    let mut shown: Vec<_> = values
        .iter()
        .take(LISTED)
        .map(|value| show(value))
        .collect();
    if values.len() > LISTED {
        shown[LISTED - 1] = format!("one of {} others", values.len() + 1 - LISTED);
    }
    match shown.split_last() {
        None => "another element".into(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
    }
}

/// Explains a failing prefix by the result that ends it.
pub(super) fn prefix<Op>(
    operations: &[Operation<Op>],
    witness: Witness,
    stuck: usize,
    label: impl Fn(&Op) -> String,
) -> Violation {
    let indices = witness.operations.iter().copied();
    let last: Vec<_> = indices
        .filter(|&index| operations[index].ret == witness.end)
        .collect();
    let (culprit, sentence) = match last[..] {
        [only] if witness.minimal => {
            let label = format!("`{}`", abridged(&label(&operations[only].op), 80));
            let what = whose(&operations[only], "the", &label);
            (
                only,
                format!("no order of the operations so far allows {what}"),
            )
        }
        _ => {
            let culprit = if last.contains(&stuck) {
                None
            } else {
                last.first().copied()
            };
            let count = witness.operations.len();
            (
                culprit.unwrap_or(stuck),
                format!("no order of these {count} operations is legal"),
            )
        }
    };
    violation((ViolationKind::NotLinearizable, culprit, sentence), witness)
}

/// Explains a failing prefix of a queue or a stack in which values repeat, or that is bounded.
pub(super) fn collection_prefix(
    object: Object,
    operations: &[Operation],
    witness: Witness,
    stuck: usize,
) -> Violation {
    let mut violation = prefix(operations, witness, stuck, |op| {
        object.spec.reword(&op.label(false))
    });
    let Witness {
        operations: indices,
        end,
        ..
    } = &violation.witness;
    let culprit = &operations[violation.culprit];
    let same_value = indices.iter().map(|&index| &operations[index]);
    let same_value = same_value.filter(|operation| operation.element() == culprit.element());
    let added = same_value
        .clone()
        .filter(|operation| operation.is_enqueue())
        .count();
    let removed = same_value.filter(|operation| operation.is_dequeue() && operation.ret <= *end);
    violation.kind = match added {
        _ if culprit.is_enqueue() || culprit.found_full() => ViolationKind::NotLinearizable,
        _ if culprit.found_empty() => ViolationKind::FalseEm,
        0 => ViolationKind::NotEnq,
        _ if removed.count() > added => ViolationKind::MultiExt,
        _ => ViolationKind::NotOrd,
    };
    if let Some(capacity) = object.capacity {
        violation.sentence += &format!(", with a capacity of {capacity}");
    }
    violation
}

/// The operations of a witness on one value.
#[derive(Default)]
struct ValueHistory {
    enqueue: Option<usize>,
    /// The dequeues and peeks that returned it, by the time of their calls.
    answers: Vec<usize>,
}

/// A sub-history from which no value can be dropped, so that all of it is to blame.
struct SubHistory<'a> {
    spec: SpecName,
    operations: &'a [Operation],
    lives: BTreeMap<&'a Value, ValueHistory>,
    empty: Option<usize>,
    has_pending_dequeues: bool,
}

/// Explains a failing sub-history of a queue or a stack of distinct values.
pub(super) fn sub_history(spec: SpecName, operations: &[Operation], witness: Witness) -> Violation {
    let mut case = SubHistory {
        spec,
        operations,
        lives: BTreeMap::new(),
        empty: None,
        has_pending_dequeues: false,
    };
    let mut by_call = witness.operations.clone();
    by_call.sort_by_key(|&index| operations[index].call);
    for &index in &by_call {
        let operation = &operations[index];
        match operation
            .element()
            .map(|value| case.lives.entry(value).or_default())
        {
            Some(life) if operation.is_enqueue() => life.enqueue = Some(index),
            Some(life) => life.answers.push(index),
            None if operation.found_empty() => case.empty = Some(index),
            None => case.has_pending_dequeues = true,
        }
    }
    let diagnosis = case
        .lives
        .iter()
        .find_map(|(value, life)| case.set_violation(value, life));
    let diagnosis = diagnosis.unwrap_or_else(|| match case.empty {
        _ if !witness.minimal => {
            let sentence = format!("no order of these {} operations is legal", by_call.len());
            (
                ViolationKind::NotLinearizable,
                by_call[by_call.len() - 1],
                sentence,
            )
        }
        Some(empty) => case.false_empty(empty),
        None => case.wrong_order(),
    });
    violation(diagnosis, witness)
}

impl SubHistory<'_> {
    fn actor(&self, index: usize) -> String {
        let operation = &self.operations[index];
        whose(operation, "a", self.spec.word(operation.op.name()))
    }

    fn place(&self) -> &'static str {
        if self.spec == SpecName::Stack {
            "on the stack"
        } else {
            "in the queue"
        }
    }

    fn caveat(&self) -> &'static str {
        if self.has_pending_dequeues {
            ", whatever the pending calls took"
        } else {
            ""
        }
    }

    fn values_but(&self, left_out: Option<&Value>) -> Vec<&Value> {
        self.lives
            .keys()
            .copied()
            .filter(|&value| Some(value) != left_out)
            .collect()
    }

    /// What is wrong with one value, whatever the others do.
    fn set_violation(&self, value: &Value, life: &ValueHistory) -> Option<Diagnosis> {
        let at = |index: usize| &self.operations[index];
        let returned = |index| format!("{} returned {}", self.actor(index), show(value));
        let answers = life.answers.iter().copied();
        let earliest = answers.clone().min_by_key(|&index| at(index).ret)?;
        let Some(enqueue) = life.enqueue else {
            let sentence = format!("{}, which was never added", returned(earliest));
            return Some((ViolationKind::NotEnq, earliest, sentence));
        };
        if at(earliest).precedes(at(enqueue)) {
            let sentence = format!(
                "{} before its {} was called",
                returned(earliest),
                self.spec.word("enqueue")
            );
            return Some((ViolationKind::NotEnq, earliest, sentence));
        }
        let dequeues = answers.clone().filter(|&index| at(index).is_dequeue());
        let first = dequeues.min_by_key(|&index| at(index).ret)?;
        let again = answers.rev().find(|&index| {
            let exclusive = self.spec != SpecName::Multiplicity && at(index).is_dequeue();
            index != first && (exclusive || at(first).precedes(at(index)))
        })?;
        let other = whose(at(first), "another", self.spec.word("dequeue"));
        let sentence = if at(first).precedes(at(again)) {
            format!("{}, which {other} had already taken", returned(again))
        } else {
            format!("{}, and so did {other}", returned(again))
        };
        Some((ViolationKind::MultiExt, again, sentence))
    }

    fn false_empty(&self, empty: usize) -> Diagnosis {
        let who = self.actor(empty);
        let (values, place, caveat) = (any_of(&self.values_but(None)), self.place(), self.caveat());
        if self.went_missing(&self.operations[empty]) {
            let sentence = format!(
                "{values} went missing: it never came out, and at the end {who} returned empty"
            );
            return (ViolationKind::MultiDeq, empty, sentence);
        }
        let when = if self.lives.len() == 1 {
            "during the whole"
        } else {
            "at every moment of the"
        };
        let sentence =
            format!("{who} returned empty, but {values} was {place} {when} call{caveat}");
        (ViolationKind::FalseEm, empty, sentence)
    }

    /// Whether `empty` ends a drain that never returned the witness's only value, and a dequeue of
    /// another value could have taken it along.
    fn went_missing(&self, empty: &Operation) -> bool {
        let lives: Vec<_> = self.lives.values().collect();
        let [
            ValueHistory {
                enqueue: Some(enqueue),
                answers,
            },
        ] = lives[..]
        else {
            return false;
        };
        let enqueue = &self.operations[*enqueue];
        let mut dequeues = self
            .operations
            .iter()
            .filter(|operation| operation.is_dequeue());
        answers.is_empty()
            && dequeues
                .clone()
                .all(|other| other.found_empty() || other.precedes(empty))
            && dequeues.any(|other| other.element().is_some() && !other.precedes(enqueue))
    }

    fn wrong_order(&self) -> Diagnosis {
        let at = |index: usize| &self.operations[index];
        let answers = self
            .lives
            .values()
            .flat_map(|life| life.answers.iter().copied());
        let has_peeks = answers.clone().any(|index| !at(index).is_dequeue());
        let culprit = match self.spec {
            SpecName::Priority => {
                answers.max_by_key(|&index| at(index).element().map(Value::priority))
            }
            SpecName::MaxPriority => {
                answers.min_by_key(|&index| at(index).element().map(Value::priority))
            }
            _ => answers.min_by_key(|&index| at(index).ret),
        };
        let culprit = culprit.expect("enqueues alone are always legal");
        let value = at(culprit).element();
        let others = self.values_but(value);
        let (rivals, place) = (any_of(&others), self.place());
        let when = "whenever it could take effect";
        let reason = match self.spec {
            _ if has_peeks || (self.spec == SpecName::Stack && others.len() > 1) => {
                format!("no order of the operations on it and on {rivals} allows that")
            }
            SpecName::Priority => format!("the smaller {rivals} was {place} {when}"),
            SpecName::MaxPriority => format!("the larger {rivals} was {place} {when}"),
            SpecName::Stack => format!("{rivals} was added after it and was still {place}"),
            _ => format!("{rivals} was enqueued before it and was still {place}"),
        };
        let (who, value) = (self.actor(culprit), any_of(value.as_slice()));
        let sentence = format!("{who} returned {value}, but {reason}{}", self.caveat());
        (ViolationKind::NotOrd, culprit, sentence)
    }
}
