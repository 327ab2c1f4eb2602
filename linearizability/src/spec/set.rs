//! A set, as one bit for each value.

use super::guide::{Guide, Help};
use super::sequential::Spec;
use super::symbols::{Symbol, Symbols};
use crate::action::Action;
use crate::history::Operation;
use crate::value::Value;

/// The members among the values that are followed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Bits(Vec<u64>);

impl Bits {
    fn has(&self, symbol: Symbol) -> bool {
        self.0[symbol.index() / 64] >> (symbol.index() % 64) & 1 == 1
    }

    fn put(mut self, symbol: Symbol, present: bool) -> Self {
        self.0[symbol.index() / 64] ^=
            u64::from(self.has(symbol) != present) << (symbol.index() % 64);
        self
    }

    /// How many symbols both have.
    fn count_common(&self, other: &Self) -> u32 {
        let words = self.0.iter().zip(&other.0);
        words.map(|(own, other)| (own & other).count_ones()).sum()
    }

    /// The index of the first symbol that only one of the two has.
    fn first_difference(&self, other: &Self) -> Option<usize> {
        let words = self.0.iter().zip(&other.0).map(|(own, other)| own ^ other);
        let (place, word) = words.enumerate().find(|&(_, word)| word != 0)?;
        Some(64 * place + word.trailing_zeros() as usize)
    }
}

/// What an operation on one value does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Access {
    /// Whether the value was there, if the result tells.
    pub(crate) found: Option<bool>,
    /// Whether the value is there afterwards, unless it stays as it was.
    pub(crate) leaves: Option<bool>,
}

/// The value and the access of any operation of a set but a read of all members.
pub(crate) fn access(action: &Action) -> Option<(&Value, Access)> {
    let (value, found, leaves) = match action {
        Action::Insert(value, added) => (value, added.map(|added| !added), Some(true)),
        Action::Remove(value, removed) => (value, *removed, Some(false)),
        Action::Contains(value, found) => (value, Some(*found), None),
        _ => return None,
    };
    Some((value, Access { found, leaves }))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    One(Symbol, Access),
    All(Bits),
}

pub(crate) struct Set {
    empty: Bits,
    /// The values that nothing removes.
    lasting: Bits,
    /// By symbol, how many lasting values come before it. A read that lacks a lasting value comes
    /// before its addition, and without this look ahead an early one would show only much later.
    earlier: Vec<u32>,
}

/// Follows the values that are added, removed or asked for. Other members of a read are ignored.
pub(crate) fn compile<'a>(
    operations: impl Iterator<Item = &'a Operation> + Clone,
) -> (Set, Vec<Operation<Step>>) {
    let accesses = operations
        .clone()
        .filter_map(|operation| access(&operation.op));
    let symbols = Symbols::new(accesses.map(|(value, _)| value));
    let empty = Bits(vec![0; symbols.len().div_ceil(64)]);
    let compile = |operation: &Operation| {
        operation.with(match (&operation.op, access(&operation.op)) {
            (_, Some((value, access))) => Step::One(symbols.of(value), access),
            (Action::Members(members), None) => {
                let followed = members.iter().filter_map(|member| symbols.find(member));
                Step::All(followed.fold(empty.clone(), |bits, symbol| bits.put(symbol, true)))
            }
            (other, None) => unreachable!("a set has no {}", other.name()),
        })
    };
    let steps: Vec<_> = operations.map(compile).collect();
    (Set::new(empty, &symbols, &steps), steps)
}

impl Set {
    fn new(empty: Bits, symbols: &Symbols, steps: &[Operation<Step>]) -> Self {
        let mut lasting = symbols
            .all()
            .fold(empty.clone(), |bits, symbol| bits.put(symbol, true));
        let mut reads = Vec::new();
        for step in steps {
            match &step.op {
                Step::One(symbol, access) if access.leaves == Some(false) => {
                    lasting = lasting.put(*symbol, false);
                }
                Step::All(seen) if !step.is_pending() => reads.push(seen),
                _ => {}
            }
        }
        reads.sort_by_cached_key(|seen| seen.count_common(&lasting));
        let earlier = symbols.all().map(|symbol| {
            let largest = reads.iter().rfind(|seen| !seen.has(symbol));
            largest
                .filter(|_| lasting.has(symbol))
                .map_or(0, |seen| seen.count_common(&lasting))
        });
        Self {
            earlier: earlier.collect(),
            empty,
            lasting,
        }
    }

    /// `bits` with or without `symbol`, unless it is too early for it.
    fn put(&self, bits: &Bits, symbol: Symbol, present: bool) -> Option<Bits> {
        let is_early = present
            && !bits.has(symbol)
            && bits.count_common(&self.lasting) < self.earlier[symbol.index()];
        (!is_early).then(|| bits.clone().put(symbol, present))
    }
}

impl Guide for Set {
    /// Operations on different values commute. So a pending one can wait until its value is looked
    /// at, and those that one read needs can go in the order of their values.
    fn help(&self, before: &Bits, after: &Bits, waiting: &Step) -> Help {
        let wanted = match waiting {
            Step::One(symbol, _) => Some(symbol.index()),
            Step::All(seen) => before.first_difference(seen),
        };
        if wanted == before.first_difference(after) {
            Help::Direct
        } else {
            Help::None
        }
    }
}

impl Spec for Set {
    type Op = Step;
    type State = Bits;

    fn initial(&self) -> Bits {
        self.empty.clone()
    }

    fn step(&self, bits: &Bits, step: &Step) -> Option<Bits> {
        match step {
            Step::One(symbol, access) => {
                let present = bits.has(*symbol);
                let is_legal = access.found.is_none_or(|found| found == present);
                is_legal.then(|| self.put(bits, *symbol, access.leaves.unwrap_or(present)))?
            }
            Step::All(seen) => (seen == bits).then(|| bits.clone()),
        }
    }

    fn step_pending(&self, bits: &Bits, step: &Step) -> Option<Bits> {
        let Step::One(symbol, access) = *step else {
            return None;
        };
        let present = access
            .leaves
            .filter(|&present| present != bits.has(symbol))?;
        self.put(bits, symbol, present)
    }

    fn is_read_only(&self, step: &Step) -> bool {
        match step {
            Step::One(_, access) => access.leaves.is_none() || access.leaves == access.found,
            Step::All(_) => true,
        }
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}
