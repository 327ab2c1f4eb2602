//! Large values and many handles cost little memory while they are not in use.

use veriq::block_tree::{self, reclaiming};
use veriq::{mpmc, mpsc, relaxed, spsc, stack};

use crate::{live_bytes, requests_during};

type Large = [u8; 1 << 16];

fn bytes_of<Q>(build: impl FnOnce() -> Q) -> isize {
    let start = live_bytes();
    let _queue = build();
    live_bytes() - start
}

#[test]
fn an_unused_structure_has_no_room_for_a_value() {
    macro_rules! extra {
        ($($build:ident)::+ ($($handles:expr),*)) => {
            bytes_of(|| $($build)::+::<Large>($($handles),*))
                - bytes_of(|| $($build)::+::<u64>($($handles),*))
        };
    }
    let extras = [
        extra!(spsc::queue()),
        extra!(mpsc::queue(16)),
        extra!(stack::stack(16)),
        extra!(mpmc::queue(16, 16)),
        extra!(relaxed::queue(16, 16)),
        extra!(block_tree::queue(16)),
        extra!(reclaiming::queue(16)),
    ];
    assert!(extras.iter().all(|&bytes| bytes < 1000), "{extras:?}");
}

/// A handle that has joined its collector takes 2 kB. If unused ones joined, dropping each would
/// scan all the others.
#[test]
fn unused_handles_do_not_join_the_collector() {
    const HANDLES: usize = 1000;
    let each = [
        bytes_of(|| mpmc::queue::<u64>(1, HANDLES)),
        bytes_of(|| relaxed::queue::<u64>(1, HANDLES)),
        bytes_of(|| reclaiming::queue::<u64>(HANDLES)),
    ]
    .map(|bytes| bytes / HANDLES as isize);
    assert!(each.iter().all(|&bytes| bytes < 1000), "{each:?}");
}

#[test]
fn an_empty_dequeue_makes_no_room_for_a_value() {
    fn polled<T>() -> impl Sized {
        let (mut plain, mut bounded) = (block_tree::queue::<T>(8), reclaiming::queue::<T>(8));
        for handle in (0..8).cycle().take(400) {
            assert!(plain[handle].dequeue().is_none() && bounded[handle].dequeue().is_none());
        }
        (plain, bounded)
    }
    let (large, small) = (bytes_of(polled::<Large>), bytes_of(polled::<u64>));
    assert!(large <= small, "{large} bytes against {small}");
}

/// The dequeue that ends a segment looks at every consumer, and each segment is allocated.
#[test]
fn segments_of_large_values_are_as_long_as_any() {
    const VALUES: u64 = 2000;
    let (mut producers, mut consumers) = relaxed::queue(1, 1);
    let requests = requests_during(|| {
        for _ in 0..VALUES {
            producers[0].enqueue([0_u8; 1 << 14]);
            assert!(consumers[0].dequeue().is_some());
        }
    });
    assert!(requests < VALUES + VALUES / 10, "{requests} allocations");
}
