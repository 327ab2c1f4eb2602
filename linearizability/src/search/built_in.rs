//! Searches under the built-in specs.

use super::by_key;
use super::searcher::{Decision, Searcher};
use crate::budget::Budget;
use crate::history::Operation;
use crate::spec::SpecName;
use crate::spec::{collection, multiplicity, register, sequence};

/// Compiles `spec` for `operations`, all of which it must allow, and searches them.
pub(crate) fn built_in(
    spec: SpecName,
    operations: &[Operation],
    searcher: impl Searcher,
    budget: Budget,
) -> Decision {
    match spec {
        SpecName::Fifo | SpecName::Priority | SpecName::MaxPriority | SpecName::Stack => {
            let (spec, steps) = collection::compile(spec, operations);
            searcher.search(&spec, &steps, budget)
        }
        SpecName::Multiplicity => {
            let (spec, steps) = multiplicity::compile(operations);
            searcher.search(&spec, &steps, budget)
        }
        SpecName::Sequence => {
            let (spec, steps) = sequence::compile(operations);
            searcher.search(&spec, &steps, budget)
        }
        SpecName::Register => {
            searcher.search(&register::Register, &register::compile(operations), budget)
        }
        SpecName::Kv => by_key::search(operations, searcher, budget),
    }
}
