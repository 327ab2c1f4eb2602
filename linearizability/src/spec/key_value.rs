//! The string under one key.

use super::guide::{Guide, Help};
use super::sequential::Spec;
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
    Cas {
        from: Content,
        to: Content,
        swapped: bool,
    },
}

/// One key.
pub(crate) struct KeyValue<'a> {
    /// The empty string, what each `get` returned and what each `cas` looked for, ascending.
    answers: Vec<&'a [u8]>,
    has_cas: bool,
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
                    other => Some(other.as_key_cas()?[0].as_bytes()),
                }),
        );
        answers.sort_unstable();
        answers.dedup();
        let has_cas = operations
            .clone()
            .any(|operation| operation.op.as_key_cas().is_some());
        let cell = Self { answers, has_cas };
        let compile = |operation: &'a Operation| {
            operation.with(match &operation.op {
                Action::KeyGet(entry) => Step::Get(cell.extend(Self::EMPTY, entry.1.as_bytes())),
                Action::KeyPut(entry) => Step::Put(cell.extend(Self::EMPTY, entry.1.as_bytes())),
                Action::KeyAppend(entry) => Step::Append(entry.1.as_bytes()),
                Action::KeyDelete(_) => Step::Put(Some(Self::EMPTY)),
                cas => {
                    let texts = cas.as_key_cas().expect("kv has nothing else");
                    let [from, to] = texts.map(|text| cell.extend(Self::EMPTY, text.as_bytes()));
                    let swapped = matches!(cas.unkeyed(), Action::Cas(_));
                    Step::Cas { from, to, swapped }
                }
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

impl<'a> Guide for KeyValue<'a> {
    fn are_equal(&self, first: &Step, second: &Step) -> bool {
        first == second
    }

    /// A pending write is lost unless a get, an append or a cas comes next, and builds on it.
    fn help(&self, before: &Content, after: &Content, waiting: &Step<'a>) -> Help {
        let text = |prefix: Prefix| &self.answers[prefix.answer][..prefix.len];
        match (*after, *waiting) {
            (_, Step::Put(_)) => Help::None,
            (
                _,
                Step::Cas {
                    from,
                    swapped: false,
                    ..
                },
            ) if *before == from => Help::Direct,
            (
                Some(after),
                Step::Get(Some(seen))
                | Step::Cas {
                    from: Some(seen), ..
                },
            ) if text(seen).starts_with(text(after)) => Help::Direct,
            (Some(_), Step::Append(_)) => Help::Indirect,
            // An append may lead to a string that a cas must not find.
            (None, Step::Append(_)) if self.has_cas => Help::Indirect,
            // A pending cas may lead from here to anything.
            (Some(_), _) if self.has_cas => Help::Indirect,
            _ => Help::None,
        }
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
            Step::Cas {
                from,
                swapped: false,
                ..
            } => (from != content).then_some(*content),
            _ => self.step_pending(content, step),
        }
    }

    fn step_pending(&self, content: &Content, step: &Step<'a>) -> Option<Content> {
        match *step {
            Step::Get(_) => None,
            Step::Put(new) => Some(new),
            Step::Cas { from, to, .. } => (from == *content).then_some(to),
            Step::Append(suffix) => Some(content.and_then(|prefix| self.extend(prefix, suffix))),
        }
    }

    fn is_read_only(&self, step: &Step<'a>) -> bool {
        matches!(step, Step::Get(_) | Step::Cas { swapped: false, .. })
    }

    fn interchangeable(&self, first: &Step<'a>, second: &Step<'a>) -> bool {
        first == second
    }
}
