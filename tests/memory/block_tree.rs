//! Live memory of the block trees.

use veriq::block_tree::{self, reclaiming, sequence};

use crate::{assert_steady, live_bytes};

#[test]
fn reclaiming_is_steady_with_an_idle_handle() {
    let mut handles = reclaiming::queue(3);
    handles[0].enqueue(0);
    assert_steady(|round| {
        handles[round as usize % 2].enqueue(round + 1);
        assert_eq!(handles[(round / 2) as usize % 2].dequeue(), Some(round));
    });
}

/// The most live memory in each half of `rounds` calls of `round`.
fn peaks(rounds: u64, mut round: impl FnMut(u64)) -> [isize; 2] {
    let start = live_bytes();
    let mut live_after = |number| {
        round(number);
        live_bytes() - start
    };
    [0..rounds / 2, rounds / 2..rounds].map(|half| half.map(&mut live_after).fold(0, isize::max))
}

/// Each operation adds six blocks, more than its pin alone lets the collector free.
#[test]
fn reclaiming_keeps_up_in_a_tall_tree() {
    let mut handles = reclaiming::queue(32);
    let [early, late] = peaks(200_000, |round| {
        handles[0].enqueue(round);
        assert_eq!(handles[31].dequeue(), Some(round));
    });
    assert!(late - early < 1_000_000, "from {early} to {late} bytes");
}

#[test]
fn reclaiming_frees_dequeues_that_find_nothing() {
    let mut handles = reclaiming::queue::<u64>(2);
    let [_, late] = peaks(200_000, |_| assert_eq!(handles[1].dequeue(), None));
    assert!(late < 1_000_000, "{late} bytes");
}

/// The producer never returns, so only the consumer can free the nodes on its side.
#[test]
fn reclaiming_frees_a_burst_with_its_last_dequeue() {
    for handles in [2, 3, 8] {
        let mut handles = reclaiming::queue(handles);
        let start = live_bytes();
        handles[0].extend(0..50_000_u64);
        assert!(live_bytes() - start > 5_000_000);
        assert!(handles[1].try_iter().take(50_000).eq(0..50_000));
        let kept = live_bytes() - start;
        assert!(kept < 50_000, "{kept} bytes");
    }
}

#[test]
fn reclaiming_frees_a_burst_without_ever_being_empty() {
    let mut handles = reclaiming::queue(4);
    let start = live_bytes();
    handles[0].extend(0..50_000_u64);
    for number in 50_000..200_000 {
        handles[3].enqueue(number);
        handles[3].dequeue().unwrap();
        if number < 99_990 {
            handles[3].dequeue().unwrap();
        }
    }
    let kept = live_bytes() - start;
    assert!(kept < 500_000, "{kept} bytes");
}

/// The documented 72·⌈log₂ p⌉ + 8 bytes, and the value. The count of operations is one
/// at which the doubling arrays are full.
#[test]
fn the_plain_queue_keeps_the_documented_bytes_per_operation() {
    const OPERATIONS: isize = (1 << 16) - 32;
    for (count, height) in [(2, 1), (4, 2), (16, 4)] {
        let mut handles = block_tree::queue(count);
        let start = live_bytes();
        (0..OPERATIONS).for_each(|number| handles[0].enqueue(number as u64));
        let each = (live_bytes() - start + OPERATIONS / 2) / OPERATIONS;
        assert_eq!(each, 72 * height + 8 + size_of::<Option<u64>>() as isize);
    }
}

#[test]
fn the_last_handle_frees_everything() {
    let start = live_bytes();
    {
        let mut plain = block_tree::queue(5);
        let mut bounded = reclaiming::queue(5);
        let mut appended = sequence::sequence(5);
        for number in 0..10_000 {
            plain[number % 5].enqueue(Box::new(number));
            bounded[number % 5].enqueue(Box::new(number));
            appended[number % 5].append(Box::new(number));
            if number % 2 == 1 {
                assert_eq!(plain[0].dequeue(), bounded[0].dequeue());
            }
        }
    }
    assert_eq!(live_bytes(), start);
}
