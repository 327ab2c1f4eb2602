//! Jepsen's compare-and-set register.

use super::sequential::Spec;
use super::symbols::{Symbol, Symbols};
use crate::action::Action;
use crate::history::Operation;
use crate::value::Value;

/// `None` is `nil`.
type Content = Option<Symbol>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Read(Content),
    Write(Content),
    Cas {
        from: Content,
        to: Content,
        swapped: bool,
    },
}

pub(crate) struct Register;

fn values(action: &Action) -> [Option<&Value>; 2] {
    match action {
        Action::Read(value) | Action::Write(value) => [value.as_ref(), None],
        Action::Cas(cas) | Action::FailedCas(cas) => [cas.0.as_ref(), cas.1.as_ref()],
        _ => [None, None],
    }
}

pub(crate) fn compile(operations: &[Operation]) -> Vec<Operation<Step>> {
    let all = operations
        .iter()
        .flat_map(|operation| values(&operation.op));
    let symbols = Symbols::new(all.flatten());
    let compile = |operation: &Operation| {
        let [from, to] = values(&operation.op).map(|value| value.map(|value| symbols.of(value)));
        operation.with(match &operation.op {
            Action::Read(_) => Step::Read(from),
            Action::Write(_) => Step::Write(from),
            cas => Step::Cas {
                from,
                to,
                swapped: matches!(cas, Action::Cas(_)),
            },
        })
    };
    operations.iter().map(compile).collect()
}

impl Spec for Register {
    type Op = Step;
    type State = Content;

    fn initial(&self) -> Content {
        None
    }

    fn step(&self, &content: &Content, step: &Step) -> Option<Content> {
        match *step {
            Step::Read(seen) => (seen == content).then_some(content),
            Step::Cas {
                from,
                swapped: false,
                ..
            } => (from != content).then_some(content),
            _ => self.step_pending(&content, step),
        }
    }

    fn step_pending(&self, &content: &Content, step: &Step) -> Option<Content> {
        match *step {
            Step::Read(_) => None,
            Step::Write(new) => Some(new),
            Step::Cas { from, to, .. } => (from == content).then_some(to),
        }
    }

    fn is_read_only(&self, step: &Step) -> bool {
        match *step {
            Step::Read(_) => true,
            Step::Write(_) => false,
            Step::Cas { from, to, swapped } => !swapped || from == to,
        }
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}
