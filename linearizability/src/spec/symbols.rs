//! Small integers in place of values.

use crate::value::Value;

/// A value's rank among the values of one history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Symbol(u32);

impl Symbol {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The distinct values of one history, ascending.
pub(crate) struct Symbols<'a>(Vec<&'a Value>);

impl<'a> Symbols<'a> {
    pub(crate) fn new(values: impl Iterator<Item = &'a Value>) -> Self {
        let mut values: Vec<_> = values.collect();
        values.sort_unstable();
        values.dedup();
        Self(values)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// The symbol of one of the values given to [`Symbols::new`].
    pub(crate) fn of(&self, value: &Value) -> Symbol {
        Symbol(self.0.partition_point(|&known| known < value) as u32)
    }
}
