//! A string under each key. Linearizability is local (Herlihy and Wing, TOPLAS 1990), so each key
//! is searched by itself.

use std::collections::BTreeMap;

use super::Searcher;
use crate::options::Budget;
use crate::outcome::Decision;
use crate::{Action, Limit, Operation, Spec};

/// The steps that each key gets in the first round. Every later round gives eight times as many.
const FIRST_SHARE: u64 = 1 << 14;

/// A string that some answer starts with: the first such answer, and the length in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Prefix {
    answer: usize,
    len: usize,
}

/// `None` stands for all strings that no answer starts with. No `get` can succeed on any of them
/// before the next `put`, so the orders of appends that lead there need not be told apart.
type Content = Option<Prefix>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step<'a> {
    Get(Content),
    Put(Content),
    Append(&'a [u8]),
}

/// One key.
struct Cell<'a> {
    /// The empty string and what each `get` returned, ascending.
    answers: Vec<&'a [u8]>,
}

impl<'a> Cell<'a> {
    const EMPTY: Prefix = Prefix { answer: 0, len: 0 };

    fn compile(
        operations: impl Iterator<Item = &'a Operation> + Clone,
    ) -> (Self, Vec<Operation<Step<'a>>>) {
        let mut answers = vec![&b""[..]];
        answers.extend(
            operations
                .clone()
                .filter_map(|operation| match &operation.op {
                    Action::KeyGet(entry) if !operation.is_pending() => Some(entry.1.as_bytes()),
                    _ => None,
                }),
        );
        answers.sort_unstable();
        answers.dedup();
        let cell = Self { answers };
        let compile = |operation: &'a Operation| {
            operation.with(match &operation.op {
                Action::KeyGet(entry) => Step::Get(cell.extend(Self::EMPTY, entry.1.as_bytes())),
                Action::KeyPut(entry) => Step::Put(cell.extend(Self::EMPTY, entry.1.as_bytes())),
                Action::KeyAppend(entry) => Step::Append(entry.1.as_bytes()),
                other => unreachable!("kv has no {}", other.name()),
            })
        };
        let steps = operations.map(compile).collect();
        (cell, steps)
    }

    fn extend(&self, prefix: Prefix, suffix: &[u8]) -> Content {
        let later = &self.answers[prefix.answer..];
        let start = &later[0][..prefix.len];
        let before = |answer: &&[u8]| answer.strip_prefix(start).is_some_and(|rest| rest < suffix);
        let skipped = later.partition_point(before);
        let rest = later.get(skipped)?.strip_prefix(start)?;
        rest.starts_with(suffix).then_some(Prefix {
            answer: prefix.answer + skipped,
            len: prefix.len + suffix.len(),
        })
    }
}

impl<'a> Spec for Cell<'a> {
    type Op = Step<'a>;
    type State = Content;

    fn initial(&self) -> Content {
        Some(Self::EMPTY)
    }

    fn step(&self, content: &Content, step: &Step<'a>) -> Option<Content> {
        match step {
            Step::Get(seen) => (seen == content).then_some(*content),
            _ => self.step_pending(content, step),
        }
    }

    fn step_pending(&self, content: &Content, step: &Step<'a>) -> Option<Content> {
        match *step {
            Step::Get(_) => None,
            Step::Put(new) => Some(new),
            Step::Append(suffix) => Some(content.and_then(|prefix| self.extend(prefix, suffix))),
        }
    }

    fn is_read_only(&self, step: &Step<'a>) -> bool {
        matches!(step, Step::Get(_))
    }

    fn interchangeable(&self, first: &Step<'a>, second: &Step<'a>) -> bool {
        first == second
    }
}

/// Searches the keys in rounds, so that a hard key cannot hide an easy violation under another.
pub(super) fn search(
    operations: &[Operation],
    searcher: impl Searcher,
    budget: Budget,
) -> Decision {
    let mut by_key = BTreeMap::<_, Vec<usize>>::new();
    for (index, operation) in operations.iter().enumerate() {
        by_key.entry(operation.op.key()).or_default().push(index);
    }
    let mut open: Vec<_> = by_key.into_values().collect();
    let mut effects = Vec::new();
    let mut stopped = None;
    let mut share = FIRST_SHARE;
    while !open.is_empty() {
        let round = if open.len() == 1 {
            budget
        } else {
            budget.share(share)
        };
        let last_round = share == u64::MAX || open.len() == 1;
        for indices in std::mem::take(&mut open) {
            let (cell, steps) = Cell::compile(indices.iter().map(|&index| &operations[index]));
            match searcher.search(&cell, &steps, round) {
                Decision::Illegal { stuck } => {
                    return Decision::Illegal {
                        stuck: indices[stuck],
                    };
                }
                Decision::Stopped(Limit::Time(_)) if !last_round && !budget.is_spent() => {
                    open.push(indices);
                }
                Decision::Stopped(limit) => stopped = Some(limit),
                Decision::Legal(order) => {
                    let mut time = 0;
                    effects.extend(order.into_iter().map(|step| {
                        time = steps[step].call.max(time);
                        (time, indices[step])
                    }));
                }
            }
        }
        share = share.saturating_mul(8);
    }
    effects.sort_by_key(|&(time, _)| time);
    let order = effects.into_iter().map(|(_, index)| index);
    stopped.map_or_else(|| Decision::Legal(order.collect()), Decision::Stopped)
}
