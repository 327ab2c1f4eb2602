//! What the spec would have allowed in place of a wrong answer.

use std::time::Duration;

use veriq_linearizability::Options;

use super::contract::{Contract, Meaning};
use super::evidence::Record;
use super::operation::Answer;
use crate::scenario::Call;
use veriq_core::Actor;
use veriq_runtime::panics;

/// The last values of a history that are tried as answers, beside the spec's own.
const MOST_VALUES: usize = 12;
const MOST_NAMED: usize = 4;
const PATIENCE: Duration = Duration::from_secs(1);

/// The first answer of a history that no legal order has.
#[derive(Clone, Debug)]
pub(crate) struct WrongAnswer {
    pub(crate) actor: Actor,
    pub(crate) call: Call,
    pub(crate) answer: Answer,
    /// How often the actor gets the same answer to the same call afterwards.
    pub(crate) repeats: usize,
    /// What the spec allowed in its place, in words, if any answer is known to be right.
    pub(crate) allowed: Option<String>,
}

impl WrongAnswer {
    pub(crate) fn sentence(&self) -> Option<String> {
        let (actor, call, answer) = (self.actor, &self.call, self.answer);
        let allowed = self.allowed.as_ref()?;
        Some(format!(
            "{actor}'s `{call}` answered {answer}; the spec allowed {allowed}"
        ))
    }
}

impl Contract {
    pub(crate) fn wrong_answer(&self, records: &[Record]) -> Option<WrongAnswer> {
        let options = Options::default().timeout(PATIENCE);
        let passes = |records: &[Record]| {
            (self.evidence(records)).is_ok_and(|evidence| evidence.judge(&options).is_ok())
        };
        let until = |end| -> Vec<Record> {
            let cut = |record: &Record| Record {
                ret: record.ret.filter(|&(time, _)| time <= end),
                ..*record
            };
            records
                .iter()
                .filter(|record| record.call <= end)
                .map(cut)
                .collect()
        };
        let mut returns: Vec<_> = records
            .iter()
            .filter_map(|record| Some(record.ret?.0))
            .collect();
        returns.sort_unstable();
        let end = *returns.get(returns.partition_point(|&end| passes(&until(end))))?;
        let mut prefix = until(end);
        let culprit =
            (prefix.iter()).position(|record| record.ret.is_some_and(|(time, _)| time == end))?;
        let Record { actor, op, ret, .. } = prefix[culprit];

        let mut allowed = Vec::new();
        for answer in self.candidates(&prefix, culprit) {
            prefix[culprit].ret = Some((end, answer));
            if allowed.len() <= MOST_NAMED
                && !allowed.contains(&answer)
                && self.judges(&prefix[culprit])
                && passes(&prefix)
            {
                allowed.push(answer);
            }
        }
        let more = if allowed.len() > MOST_NAMED {
            ", among others"
        } else {
            ""
        };
        let allowed: Vec<_> = allowed
            .iter()
            .take(MOST_NAMED)
            .map(Answer::to_string)
            .collect();
        let (call, answer) = (self.call(op), ret?.1);
        let is_repeat = |record: &&Record| {
            let is_later = |(time, own)| time > end && own == answer;
            record.actor == actor
                && record.ret.is_some_and(is_later)
                && self.call(record.op) == call
        };
        Some(WrongAnswer {
            actor,
            answer,
            repeats: records.iter().filter(is_repeat).count(),
            call,
            allowed: (!allowed.is_empty()).then(|| allowed.join(" or ") + more),
        })
    }

    fn candidates(&self, records: &[Record], culprit: usize) -> Vec<Answer> {
        let mut answers = vec![Answer::Empty, Answer::Bool(false), Answer::Bool(true)];
        let taken = |value| {
            records.iter().any(|record| {
                record
                    .ret
                    .is_some_and(|(_, answer)| answer == Answer::Value(value))
            })
        };
        let given = records
            .iter()
            .flat_map(|record| self.call(record.op).arguments);
        let (gone, left): (Vec<_>, Vec<_>) = given.partition(|&value| taken(value));
        let values = (left.iter().take(MOST_VALUES)).chain(
            [&left, &gone]
                .into_iter()
                .flat_map(|own| own.iter().rev().take(MOST_VALUES)),
        );
        answers.extend(
            values
                .copied()
                .chain(0..MOST_VALUES as u64)
                .map(Answer::Value),
        );
        // A user's spec may compute values that no operation has given it.
        if let Meaning::Run(_, reference) = &self.meaning {
            let mut others: Vec<_> = records
                .iter()
                .filter(|record| self.judges(record))
                .collect();
            others.retain(|record| !std::ptr::eq(*record, &records[culprit]));
            others.sort_by_key(|record| record.ret.map_or(u64::MAX, |(time, _)| time));
            let ops: Vec<_> = others.iter().map(|record| record.op).collect();
            let after = |count: usize| {
                panics::catch(|| {
                    reference.answer(&[&ops[..count], &[records[culprit].op]].concat())
                })
                .ok()?
            };
            answers.extend((ops.len().saturating_sub(MOST_VALUES)..=ops.len()).filter_map(after));
        }
        answers
    }
}
