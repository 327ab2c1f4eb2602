//! The thesis's infinite arrays, as segments that double in length (its chapter 6).
//!
//! Nothing moves or is freed before the array is dropped.

mod log;
mod slots;

pub(super) use log::Log;
pub(super) use slots::Slots;

use crate::atomics::Atomics;
use crate::atomics::hooks::{inspect, sized};

/// Log₂ of the first segment's length.
#[inline]
fn first_bits<A: Atomics>() -> u32 {
    sized::<A, _>(5, 1)
}

/// How many segments an array can have. The shipped number outlasts the address
/// space; the miniature one is cheap to set up and holds 8,190 entries.
fn segment_count<A: Atomics>() -> usize {
    sized::<A, _>((usize::BITS - first_bits::<A>()) as usize, 12)
}

#[inline]
fn segment_len<A: Atomics>(segment: usize) -> usize {
    1 << (first_bits::<A>() as usize + segment)
}

/// The segment that holds entry `index`, and the place in it. Entries count from 1.
#[inline]
fn locate<A: Atomics>(index: u64) -> (usize, usize) {
    debug_assert!(index > 0);
    let shifted = (index - 1) + (1 << first_bits::<A>());
    let bits = (shifted | 1).ilog2();
    inspect::<A>(|| {
        let fits = ((bits - first_bits::<A>()) as usize) < segment_count::<A>();
        assert!(
            fits,
            "the scenario is too long: on the model a node holds 8,190 blocks"
        );
    });
    (
        (bits - first_bits::<A>()) as usize,
        (shifted ^ (1 << bits)) as usize,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::atomics::Std;

    #[test]
    fn entries_fill_each_segment_in_order() {
        let places = (0..8).flat_map(|segment| {
            (0..segment_len::<Std>(segment)).map(move |offset| (segment, offset))
        });
        for (index, place) in (1..).zip(places) {
            assert_eq!(locate::<Std>(index), place);
        }
    }
}
