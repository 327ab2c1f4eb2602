//! Jepsen's compare-and-set register.

use super::guide::{Guide, Help};
use super::sequential::Spec;
use super::symbols::{Symbol, Symbols};
use crate::action::Action;
use crate::history::{Operation, Time};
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

pub(crate) struct Register {
    initial: Content,
    /// Whether a pending cas waits for a content; see [`place`].
    awaited: Vec<bool>,
    /// By content: the calls of the completed operations that found it, ascending.
    found_at: Vec<Vec<Time>>,
    /// The call of each completed write, ascending, with the first return of any from there on.
    overwrites: Vec<(Time, Time)>,
}

fn values(action: &Action) -> [Option<&Value>; 2] {
    match action {
        Action::Read(value) | Action::Write(value) => [value.as_ref(), None],
        Action::Cas(cas) | Action::FailedCas(cas) => [cas.0.as_ref(), cas.1.as_ref()],
        _ => [None, None],
    }
}

/// The index of a content in a table.
fn place(content: Content) -> usize {
    content.map_or(0, |symbol| symbol.index() + 1)
}

/// Compiles the operations of a register, or those of a mutex as a register that is `nil` when free.
pub(crate) fn compile(
    initial: Option<&Value>,
    operations: &[Operation],
) -> (Register, Vec<Operation<Step>>) {
    let all = operations
        .iter()
        .flat_map(|operation| values(&operation.op));
    let symbols = Symbols::new(all.flatten().chain(initial));
    let held = Some(Symbol::FIRST);
    let compile = |operation: &Operation| {
        let [from, to] = values(&operation.op).map(|value| value.map(|value| symbols.of(value)));
        let cas = |from, to, swapped| Step::Cas { from, to, swapped };
        operation.with(match &operation.op {
            Action::Read(_) => Step::Read(from),
            Action::Write(_) => Step::Write(from),
            Action::Acquire => cas(None, held, true),
            Action::Release => cas(held, None, true),
            other => cas(from, to, matches!(other, Action::Cas(_))),
        })
    };
    let mut steps: Vec<_> = operations.iter().map(compile).collect();
    let contents = symbols.len() + 2;
    merge_unseen(&mut steps, contents);
    let initial = initial.map(|value| symbols.of(value));
    (Register::new(initial, &steps, contents), steps)
}

impl Register {
    fn new(initial: Content, steps: &[Operation<Step>], contents: usize) -> Self {
        let mut awaited = vec![false; contents];
        let mut found_at = vec![Vec::new(); contents];
        let mut overwrites = Vec::new();
        for step in steps {
            match (step.op, step.ret) {
                (Step::Cas { from, .. }, None) => awaited[place(from)] = true,
                (Step::Cas { swapped: false, .. }, _) | (_, None) => {}
                (Step::Read(found) | Step::Cas { from: found, .. }, _) => {
                    found_at[place(found)].push(step.call);
                }
                (Step::Write(_), Some(ret)) => overwrites.push((step.call, ret)),
            }
        }
        found_at.iter_mut().for_each(|calls| calls.sort_unstable());
        overwrites.sort_unstable();
        let mut first = Time::MAX;
        for (_, ret) in overwrites.iter_mut().rev() {
            first = first.min(*ret);
            *ret = first;
        }
        Self {
            initial,
            awaited,
            found_at,
            overwrites,
        }
    }
}

/// Gives one content to all writes whose values nothing looks for, which makes them interchangeable.
fn merge_unseen(steps: &mut [Operation<Step>], contents: usize) {
    let mut seen = vec![false; contents];
    for step in &*steps {
        if let Step::Read(content) | Step::Cas { from: content, .. } = step.op {
            seen[place(content)] = true;
        }
    }
    let mut unseen = None;
    for step in steps {
        if let Step::Write(content) | Step::Cas { to: content, .. } = &mut step.op
            && !seen[place(*content)]
        {
            *content = *unseen.get_or_insert(*content);
        }
    }
}

impl Guide for Register {
    fn are_equal(&self, first: &Step, second: &Step) -> bool {
        first == second
    }

    /// Nothing sees a write once a later one has returned.
    fn last_use(&self, write: &Step, ret: Time) -> Option<Time> {
        let Step::Write(content) = *write else {
            return None;
        };
        let later = self.overwrites.partition_point(|&(call, _)| call <= ret);
        let gone = self.overwrites.get(later).map_or(Time::MAX, |next| next.1);
        let calls = &self.found_at[place(content)];
        let in_time = &calls[..calls.partition_point(|&call| call <= gone)];
        in_time.last().copied()
    }

    /// A pending write is lost unless the very next operation depends on it.
    fn help(&self, before: &Content, after: &Content, waiting: &Step) -> Help {
        if self.step(after, waiting).is_some() && self.step(before, waiting).is_none() {
            Help::Direct
        } else if before != after
            && self.awaited[place(*after)]
            && !matches!(waiting, Step::Write(_))
        {
            Help::Indirect
        } else {
            Help::None
        }
    }
}

impl Spec for Register {
    type Op = Step;
    type State = Content;

    fn initial(&self) -> Content {
        self.initial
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
