//! A priority queue in which different values have the same priority. Those leave in any order.

use super::collection::{self, Step, canonical};
use super::name::SpecName;
use super::object::Object;
use super::sequential::Spec;
use super::symbols::{Symbol, Symbols};
use crate::history::Operation;

/// Ascending.
type Elements = Vec<Symbol>;

pub(crate) struct TiedPriorities {
    largest_first: bool,
    capacity: Option<usize>,
    /// By symbol.
    priorities: Vec<Symbol>,
    /// By symbol; see [`collection::surplus`].
    surplus: Vec<i32>,
}

impl TiedPriorities {
    pub(crate) fn compile(
        object: Object,
        symbols: &Symbols,
        steps: &mut [Operation<Step>],
    ) -> Self {
        let priorities = symbols.priorities();
        collection::merge_unseen(steps, symbols.len(), |symbol| priorities[symbol.index()]);
        Self {
            largest_first: object.spec == SpecName::MaxPriority,
            capacity: object.capacity,
            priorities,
            surplus: collection::surplus(steps, symbols.len()),
        }
    }

    /// Whether `symbol` has the best priority in `elements`.
    fn is_best(&self, elements: &Elements, symbol: Symbol) -> bool {
        let best = if self.largest_first {
            elements.last()
        } else {
            elements.first()
        };
        best.is_some_and(|best| self.priorities[best.index()] == self.priorities[symbol.index()])
    }

    fn perform(&self, elements: &Elements, step: Step) -> Option<Elements> {
        let is_full = Some(elements.len()) == self.capacity;
        let find = |symbol| {
            let place = elements.binary_search(&symbol).ok();
            place.filter(|_| self.is_best(elements, symbol))
        };
        match step {
            Step::Enqueue(new) => {
                let (before, after) = elements.split_at(elements.partition_point(|&old| old < new));
                (!is_full).then(|| [before, &[new], after].concat())
            }
            Step::Dequeue(Some(symbol)) => {
                find(symbol).map(|place| [&elements[..place], &elements[place + 1..]].concat())
            }
            Step::Peek(Some(symbol)) => find(symbol).map(|_| elements.clone()),
            Step::Dequeue(None) | Step::Peek(None) => elements.is_empty().then(Vec::new),
            Step::Full => is_full.then(|| elements.clone()),
        }
    }

    /// What a pending dequeue can leave of `elements`.
    fn remainders(&self, elements: &Elements) -> impl Iterator<Item = Elements> {
        let distinct = elements.chunk_by(PartialEq::eq).map(|equal| equal[0]);
        distinct
            .filter(|symbol| self.surplus[symbol.index()] > 0)
            .filter_map(|symbol| self.perform(elements, Step::Dequeue(Some(symbol))))
    }
}

impl Spec for TiedPriorities {
    type Op = Step;
    /// One content for each choice that the pending dequeues had.
    type State = Vec<Elements>;

    fn initial(&self) -> Self::State {
        vec![Vec::new()]
    }

    fn step(&self, branches: &Self::State, &step: &Step) -> Option<Self::State> {
        canonical(
            branches
                .iter()
                .filter_map(|elements| self.perform(elements, step)),
        )
    }

    fn step_pending(&self, branches: &Self::State, step: &Step) -> Option<Self::State> {
        match step {
            Step::Enqueue(_) => self.step(branches, step),
            Step::Dequeue(_) => canonical(
                branches
                    .iter()
                    .flat_map(|elements| self.remainders(elements)),
            ),
            Step::Peek(_) | Step::Full => None,
        }
    }

    /// A peek that finds a value is none, because it can rule out a branch.
    fn is_read_only(&self, step: &Step) -> bool {
        matches!(step, Step::Dequeue(None) | Step::Peek(None) | Step::Full)
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}
