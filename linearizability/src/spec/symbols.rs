//! Small integers in place of values.

use crate::value::Value;

/// A value's rank among the values of one history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Symbol(u32);

impl Symbol {
    pub(crate) const FIRST: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The distinct values of one history, by ascending priority.
pub(crate) struct Symbols<'a>(Vec<&'a Value>);

impl<'a> Symbols<'a> {
    pub(crate) fn new(values: impl Iterator<Item = &'a Value>) -> Self {
        let mut values: Vec<_> = values.collect();
        values.sort_unstable_by(|left, right| left.cmp_by_priority(right));
        values.dedup();
        Self(values)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = Symbol> {
        (0..self.0.len() as u32).map(Symbol)
    }

    /// The symbol of one of the values given to [`Symbols::new`].
    pub(crate) fn of(&self, value: &Value) -> Symbol {
        Symbol(
            self.0
                .partition_point(|&known| known.cmp_by_priority(value).is_lt()) as u32,
        )
    }

    /// The symbol of `value`, if it has one.
    pub(crate) fn find(&self, value: &Value) -> Option<Symbol> {
        Some(self.of(value)).filter(|symbol| self.0.get(symbol.index()) == Some(&value))
    }

    /// Whether two of the values have the same priority.
    pub(crate) fn has_ties(&self) -> bool {
        self.0
            .windows(2)
            .any(|pair| pair[0].priority() == pair[1].priority())
    }

    /// By symbol, the first symbol with the same priority.
    pub(crate) fn priorities(&self) -> Vec<Symbol> {
        let mut priorities = Vec::with_capacity(self.len());
        for tied in self
            .0
            .chunk_by(|left, right| left.priority() == right.priority())
        {
            priorities.extend(std::iter::repeat_n(
                Symbol(priorities.len() as u32),
                tied.len(),
            ));
        }
        priorities
    }
}
