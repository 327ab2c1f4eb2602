//! Exact step counts against the formulas that `proofs-notes/block-tree.md` derives.

use veriq::block_tree::{self, reclaiming, sequence};
use veriq_models::{Driver, Model, SpecName, StepCount, Subject, catalogue};

const THREADS: [usize; 8] = [1, 2, 3, 5, 8, 16, 33, 64];
/// No thread of [`Subject::steps`] adds more blocks to a node than this.
const OPERATIONS_EACH: usize = 7;

/// ⌈log₂ n⌉, and at least 1.
fn log(n: usize) -> u64 {
    n.max(2).next_power_of_two().ilog2().into()
}

fn enqueue_bound(h: u64) -> u64 {
    74 * h + 10
}

fn index_bound(h: u64) -> u64 {
    8 * h
}

fn descent_bound(h: u64) -> u64 {
    (h - 1) * (3 * h + 6) + 2
}

/// For an enqueue at most `distance` root blocks before the dequeue.
fn dequeue_bound(h: u64, distance: usize) -> u64 {
    enqueue_bound(h) + index_bound(h) + 6 * log(distance) + 9 + descent_bound(h)
}

fn get_bound(h: u64, length: usize) -> u64 {
    3 * log(length) + 10 + descent_bound(h)
}

fn count(name: &str, threads: usize) -> Vec<StepCount> {
    catalogue::find(name).unwrap().steps(threads).unwrap()
}

fn worst(counts: &[StepCount]) -> u64 {
    counts.iter().map(|count| count.max_steps).max().unwrap()
}

#[track_caller]
fn assert_within(counts: &[StepCount], bounds: &[(&str, u64)]) {
    assert_eq!(counts.len(), bounds.len());
    for (count, &(operation, bound)) in counts.iter().zip(bounds) {
        assert_eq!(count.operation, operation);
        assert!(count.max_steps <= bound, "{count:?} exceeds {bound} steps");
    }
}

/// Lemma 50. The counts include the CASes that install segments, which it leaves out.
#[track_caller]
fn assert_few_cases(counts: &[StepCount]) {
    for count in counts {
        assert!(count.max_cas <= 14 * log(count.threads), "{count:?}");
    }
}

#[track_caller]
fn assert_queue_bounds(counts: &[StepCount], length: usize) {
    let threads = counts[0].threads;
    let (h, distance) = (log(threads), length + OPERATIONS_EACH * threads);
    let bounds = [
        ("enqueue", enqueue_bound(h)),
        ("dequeue", dequeue_bound(h, distance)),
    ];
    assert_within(counts, &bounds);
    assert_few_cases(counts);
}

#[track_caller]
fn assert_sequence_bounds(counts: &[StepCount], length: usize) {
    let threads = counts[0].threads;
    let h = log(threads);
    let bounds = [
        ("append", enqueue_bound(h)),
        ("get", get_bound(h, length + OPERATIONS_EACH * threads)),
        ("index", index_bound(h)),
    ];
    assert_within(counts, &bounds);
    assert_few_cases(counts);
}

#[test]
fn the_queue_keeps_to_its_formulas() {
    for threads in THREADS {
        assert_queue_bounds(&count("block-tree", threads), 0);
    }
}

#[test]
fn the_sequence_keeps_to_its_formulas() {
    for threads in THREADS {
        assert_sequence_bounds(&count("sequence", threads), 0);
    }
}

#[test]
fn from_16_to_256_threads_the_block_tree_grows_slowly_and_michael_scott_fast() {
    let at_both = |name| [16, 256].map(|threads| count(name, threads));
    let [few, many] = at_both("block-tree");
    assert_queue_bounds(&many, 0);
    assert!(worst(&many) <= 4 * worst(&few), "{few:?} {many:?}");
    let [few, many] = at_both("michael-scott");
    assert!(worst(&many) >= 10 * worst(&few), "{few:?} {many:?}");
}

/// These runs are too short to collect, so this says nothing of an operation that does.
#[test]
fn between_collections_reclaiming_grows_slowly() {
    let [few, many] = [16, 256].map(|threads| count("block-tree-reclaiming", threads));
    assert!(worst(&many) <= 4 * worst(&few), "{few:?} {many:?}");
}

/// The counts on two threads, after `pairs` enqueue-dequeue pairs and `length` more enqueues.
macro_rules! after {
    ($queue:path, pairs: $pairs:expr, length: $length:expr) => {{
        let driver = Driver::per_thread(|threads| {
            let mut handles = $queue(threads.count());
            for handle in [0, 1].into_iter().cycle().take($pairs) {
                handles[handle].enqueue(0);
                handles[handle].dequeue();
            }
            for handle in [0, 1].into_iter().cycle().take($length) {
                handles[handle].enqueue(0);
            }
            handles
        });
        let driver = driver
            .enqueue(|handle, value| handle.enqueue(value))
            .dequeue(|handle| handle.dequeue());
        let subject = Subject::new("used", SpecName::Fifo).on_model(driver);
        subject.steps(2).unwrap()
    }};
}

#[test]
fn a_dequeue_is_logarithmic_in_the_length_and_blind_to_the_past() {
    let long = after!(block_tree::queue_on::<u64, Model>, pairs: 0, length: 4_000);
    assert_queue_bounds(&long, 4_000);

    // Both pasts end within a segment. A search of the whole root would tell them apart.
    let young = after!(block_tree::queue_on::<u64, Model>, pairs: 128, length: 0);
    let old = after!(block_tree::queue_on::<u64, Model>, pairs: 4_096, length: 0);
    assert_eq!(young, old);
}

#[test]
fn reclaiming_is_logarithmic_in_the_length_and_blind_to_the_past() {
    let short = after!(reclaiming::queue_on::<u64, Model>, pairs: 0, length: 64);
    let long = after!(reclaiming::queue_on::<u64, Model>, pairs: 0, length: 4_096);
    assert!(worst(&long) <= 2 * worst(&short), "{short:?} {long:?}");

    let young = after!(reclaiming::queue_on::<u64, Model>, pairs: 128, length: 0);
    let old = after!(reclaiming::queue_on::<u64, Model>, pairs: 4_096, length: 0);
    // The few blocks that are kept may be grouped into trees differently.
    assert!(worst(&old) <= worst(&young) + 8, "{young:?} {old:?}");
}

#[test]
fn get_is_logarithmic_in_the_length() {
    const LENGTH: usize = 4_000;
    let driver = Driver::per_thread(|threads| {
        let mut handles = sequence::sequence_on::<u64, Model>(threads.count());
        let receipts: Vec<_> = (0..LENGTH).map(|_| handles[0].append(0)).collect();
        let middle = std::iter::repeat(receipts[LENGTH / 2].clone());
        handles.into_iter().zip(middle).collect()
    })
    .op("append", |(handle, _), [value]| drop(handle.append(value)))
    .op("get", |(handle, _), [_]| handle.get(LENGTH / 3).copied())
    .op("index", |(handle, receipt), [_]| handle.index(receipt));
    let subject = Subject::new("long", SpecName::Sequence).on_model(driver);
    assert_sequence_bounds(&subject.steps(2).unwrap(), LENGTH);
}
