//! What the spec would have allowed in place of a wrong answer.

use std::time::Duration;

use veriq_linearizability::Options;

use super::contract::{Contract, Meaning};
use super::evidence::Record;
use super::operation::Answer;
use crate::panics;

/// The last values of a history that are tried as answers, beside the spec's own.
const MOST_VALUES: usize = 12;
const MOST_NAMED: usize = 4;
const PATIENCE: Duration = Duration::from_secs(1);

impl Contract {
    /// For a history that is not linearizable, a sentence on its first wrong answer.
    pub(crate) fn correction(&self, records: &[Record]) -> Option<String> {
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
        (!allowed.is_empty()).then(|| {
            format!(
                "{actor}'s `{call}` answered {answer}; the spec allowed {}{more}",
                allowed.join(" or ")
            )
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
