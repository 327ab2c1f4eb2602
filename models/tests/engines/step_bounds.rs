//! Holds the timestamp structures to step formulas of their papers' order.
//!
//! With n producers the tree has d = ⌈log₂ n⌉ levels of inner nodes. The constants count the
//! longest path through the code; the proof notes explain them.

use veriq_models::catalogue;

/// An inner node is read once, and each of two refreshes takes four reads and a CAS.
const LEVEL: u64 = 11;

/// A bound in terms of the threads, which are all producers and, where allowed, consumers.
type Formula = fn(u64) -> u64;

fn depth(producers: u64) -> u64 {
    producers.next_power_of_two().ilog2().into()
}

/// Two for each node on a path.
fn tree_cas(producers: u64) -> u64 {
    2 * (depth(producers) + 1)
}

/// Checks the steps and the CASes of a subject's two operations.
fn assert_within(subject: &str, threads: &[usize], bounds: [(Formula, Formula); 2]) {
    for &threads in threads {
        let counts = catalogue::find(subject).unwrap().steps(threads).unwrap();
        assert!(counts.len() >= bounds.len());
        for (count, (steps, cas)) in counts.iter().zip(bounds) {
            let n = threads as u64;
            assert_eq!(count.threads, threads);
            assert!(count.max_steps <= steps(n), "{subject}: {count:?}");
            assert!(count.max_cas <= cas(n), "{subject}: {count:?}");
            // Fewer than one refresh a level would mean that steps go uncounted.
            assert!(count.max_steps >= 4 * depth(n), "{subject}: {count:?}");
        }
    }
}

const THREADS: [usize; 8] = [1, 2, 3, 4, 7, 16, 64, 256];

#[test]
fn spsc_takes_constant_steps_and_no_cas() {
    assert_within("spsc", &[1, 2], [(|_| 5, |_| 0), (|_| 10, |_| 0)]);
}

#[test]
fn mpsc_is_logarithmic() {
    let enqueue: Formula = |n| 22 + LEVEL * depth(n);
    let dequeue: Formula = |n| 20 + LEVEL * depth(n);
    assert_within("mpsc", &THREADS, [(enqueue, tree_cas), (dequeue, tree_cas)]);
}

#[test]
fn stack_is_logarithmic() {
    let push: (Formula, Formula) = (|n| 11 + LEVEL * depth(n), |n| 1 + tree_cas(n));
    let pop: (Formula, Formula) = (|n| 16 + LEVEL * depth(n), tree_cas);
    assert_within("stack", &THREADS, [push, pop]);
}

/// The enqueue of `mpmc` and `relaxed`.
const ENQUEUE: (Formula, Formula) = (|n| 11 + LEVEL * depth(n), tree_cas);

#[test]
fn mpmc_dequeues_in_one_logarithmic_round_for_each_consumer() {
    let steps: Formula = |n| 10 + n * (25 + LEVEL * depth(n));
    let cas: Formula = |n| 1 + n * (2 + tree_cas(n));
    assert_within("mpmc", &[1, 2, 3, 4, 7, 16, 48], [ENQUEUE, (steps, cas)]);
}

#[test]
fn relaxed_is_logarithmic() {
    let dequeue: (Formula, Formula) = (|n| 36 + LEVEL * depth(n), |n| 4 + tree_cas(n));
    assert_within("relaxed", &THREADS, [ENQUEUE, dequeue]);
}
