//! An append-only list.
//!
//! Elements never move, so every answer of `get` and `index` in the history says what some append
//! must put where. Appends are held to those answers, and a read then only has to wait for the
//! list to be long enough. The state does not record the order, and the search never tries two.

use rustc_hash::FxHashMap;

use super::sequential::Spec;
use super::symbols::{Symbol, Symbols};
use crate::action::Action;
use crate::history::Operation;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Append(Symbol),
    /// A read that found an element at this position.
    Within(u64),
    /// A read that found none at this position.
    Beyond(u64),
    /// A search that did not find this value.
    Absent(Symbol),
}

#[derive(Clone, Copy, Default)]
struct Observations {
    /// The latest position given as the value's first.
    first_at: u64,
    ever_absent: bool,
}

pub(crate) struct Sequence {
    /// The value seen at each position; `None` where two answers disagree.
    seen_at: FxHashMap<u64, Option<Symbol>>,
    /// By symbol.
    observations: Vec<Observations>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct List {
    len: u64,
    /// The appended values that some search did not find, ascending.
    watched: Vec<Symbol>,
}

fn value(action: &Action) -> Option<&Value> {
    match action {
        Action::Append(value) => Some(value),
        Action::Get(get) => get.1.as_ref(),
        Action::Index(index) => Some(&index.0),
        _ => None,
    }
}

pub(crate) fn compile(operations: &[Operation]) -> (Sequence, Vec<Operation<Step>>) {
    let symbols = Symbols::new(
        operations
            .iter()
            .filter_map(|operation| value(&operation.op)),
    );
    let mut spec = Sequence {
        seen_at: FxHashMap::default(),
        observations: vec![Observations::default(); symbols.len()],
    };
    let compile = |operation: &Operation| {
        operation.with(match &operation.op {
            Action::Append(value) => Step::Append(symbols.of(value)),
            Action::Get(get) if !operation.is_pending() => match &get.1 {
                Some(value) => spec.see(symbols.of(value), get.0),
                None => Step::Beyond(get.0),
            },
            Action::Index(index) if !operation.is_pending() => {
                spec.search(symbols.of(&index.0), index.1)
            }
            // A pending read claims nothing.
            _ => Step::Beyond(u64::MAX),
        })
    };
    let steps = operations.iter().map(compile).collect();
    (spec, steps)
}

impl Sequence {
    fn see(&mut self, symbol: Symbol, position: u64) -> Step {
        let seen = self.seen_at.entry(position).or_insert(Some(symbol));
        *seen = seen.filter(|&earlier| earlier == symbol);
        Step::Within(position)
    }

    fn search(&mut self, symbol: Symbol, found: Option<u64>) -> Step {
        let observations = &mut self.observations[symbol.index()];
        let Some(position) = found else {
            observations.ever_absent = true;
            return Step::Absent(symbol);
        };
        observations.first_at = observations.first_at.max(position);
        self.see(symbol, position)
    }
}

impl Spec for Sequence {
    type Op = Step;
    type State = List;

    fn initial(&self) -> List {
        List::default()
    }

    fn step(&self, list: &List, step: &Step) -> Option<List> {
        let legal = match *step {
            Step::Append(_) => return self.step_pending(list, step),
            Step::Within(position) => position < list.len,
            Step::Beyond(position) => position >= list.len,
            Step::Absent(symbol) => list.watched.binary_search(&symbol).is_err(),
        };
        legal.then(|| list.clone())
    }

    fn step_pending(&self, list: &List, step: &Step) -> Option<List> {
        let Step::Append(symbol) = *step else {
            return None;
        };
        let observations = self.observations[symbol.index()];
        let fits = self
            .seen_at
            .get(&list.len)
            .is_none_or(|&seen| seen == Some(symbol));
        if !fits || list.len < observations.first_at {
            return None;
        }
        let mut watched = list.watched.clone();
        if observations.ever_absent
            && let Err(place) = watched.binary_search(&symbol)
        {
            watched.insert(place, symbol);
        }
        Some(List {
            len: list.len + 1,
            watched,
        })
    }

    fn is_read_only(&self, step: &Step) -> bool {
        !matches!(step, Step::Append(_))
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}
