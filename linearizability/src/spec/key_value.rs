//! The string under one key.

use super::sequential::{Help, Spec};
use crate::action::Action;
use crate::history::Operation;

/// A string that some answer starts with: the first such answer, and the length in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Prefix {
    answer: usize,
    len: usize,
}

/// `None` stands for all strings that no answer starts with. No `get` can succeed on any of them
/// before the next `put`, so the orders of appends that lead there need not be told apart.
type Content = Option<Prefix>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step<'a> {
    Get(Content),
    Put(Content),
    Append(&'a [u8]),
}

/// One key.
pub(crate) struct KeyValue<'a> {
    /// The empty string and what each `get` returned, ascending.
    answers: Vec<&'a [u8]>,
}

impl<'a> KeyValue<'a> {
    const EMPTY: Prefix = Prefix { answer: 0, len: 0 };

    pub(crate) fn compile(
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
                Action::KeyDelete(_) => Step::Put(Some(Self::EMPTY)),
                other => unreachable!("kv has no {}", other.name()),
            })
        };
        let steps = operations.map(compile).collect();
        (cell, steps)
    }

    /// A pending write is lost unless a get or an append comes next, and builds on it.
    pub(crate) fn help(&self, _: &Content, after: &Content, waiting: &Step<'a>) -> Help {
        let text = |prefix: Prefix| &self.answers[prefix.answer][..prefix.len];
        match (*after, *waiting) {
            (Some(after), Step::Get(Some(seen))) if text(seen).starts_with(text(after)) => {
                Help::Direct
            }
            (Some(_), Step::Append(_)) => Help::Indirect,
            _ => Help::None,
        }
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

impl<'a> Spec for KeyValue<'a> {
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
