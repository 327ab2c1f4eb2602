//! Searches under the built-in specs.

use super::searcher::{Decision, Searcher};
use super::{parts, set};
use crate::budget::Budget;
use crate::history::Operation;
use crate::spec::bounded_fifo::BoundedFifo;
use crate::spec::collection::{self, Collection};
use crate::spec::key_value::KeyValue;
use crate::spec::priority::TiedPriorities;
use crate::spec::{Object, SpecName, counter, multiplicity, register, sequence};

/// Compiles the spec of `object` for `operations`, all of which it must allow, and searches them.
pub(crate) fn built_in(
    object: Object,
    operations: &[Operation],
    searcher: impl Searcher,
    budget: Budget,
) -> Decision {
    match object.spec {
        SpecName::Fifo | SpecName::Priority | SpecName::MaxPriority | SpecName::Stack => {
            let (symbols, mut steps) = collection::steps(operations);
            if object.spec.is_priority() && symbols.has_ties() {
                let spec = TiedPriorities::compile(object, &symbols, &mut steps);
                return searcher.search(&spec, &steps, budget);
            }
            let spec = Collection::compile(object, &symbols, &mut steps);
            if object.spec == SpecName::Fifo && object.capacity.is_some() {
                return searcher.search_guided(&BoundedFifo::new(spec), &steps, budget);
            }
            searcher.search(&spec, &steps, budget)
        }
        SpecName::Multiplicity => {
            let (spec, steps) = multiplicity::compile(object, operations);
            searcher.search(&spec, &steps, budget)
        }
        SpecName::Sequence => {
            let (spec, steps) = sequence::compile(operations);
            searcher.search(&spec, &steps, budget)
        }
        SpecName::Register | SpecName::Mutex => {
            let (spec, steps) = register::compile(object.initial, operations);
            searcher.search_guided(&spec, &steps, budget)
        }
        SpecName::Counter => {
            let (spec, steps) = counter::compile(object.initial, operations);
            searcher.search_guided(&spec, &steps, budget)
        }
        SpecName::Set => set::search(operations, searcher, budget),
        SpecName::Kv => parts::in_rounds(
            operations,
            parts::by_key(operations),
            budget,
            |key, share| {
                let (spec, steps) = KeyValue::compile(key.iter().map(|&index| &operations[index]));
                searcher.search_guided(&spec, &steps, share).within(key)
            },
        ),
    }
}
