//! Small programs whose simulated cost is known. They run before every benchmark.

use crossbeam_utils::CachePadded;
use veriq::atomics::Ordering::SeqCst;
use veriq::atomics::{AtomicU64, UnsafeCell};

use crate::fifo::{Queue, Workload};
use crate::sim::{Access, STEP, Sim, TRANSFER, access, simulate};
use crate::stage::{Costs, Sample, Stage, charged};

type Word = CachePadded<AtomicU64<Sim>>;

/// The time, the transfers and the failed CASes of `threads` threads that each do `work` on a
/// word which the first has just written.
fn cost(threads: usize, work: fn(&Word)) -> (f64, u64, u64) {
    let sample = simulate(|| {
        let word = Box::<Word>::default();
        word.store(1, SeqCst);
        Sample::take::<Sim, _>(1, &mut vec![(); threads], |()| {
            let mut costs = Costs::default();
            charged::<Sim, _>(&mut costs.enqueues, || work(&word));
            costs
        })
    });
    let counts = sample.costs.enqueues;
    (sample.nanoseconds, counts.transfers, counts.failed_cas)
}

pub fn run() {
    let (step, transfer) = (STEP.nanoseconds(), TRANSFER.nanoseconds());
    let add_twice: fn(&Word) = |word| (0..2).for_each(|_| _ = word.fetch_add(1, SeqCst));
    assert_eq!(
        cost(1, add_twice),
        (2.0 * step, 0, 0),
        "a held line is cheap"
    );
    let read_twice: fn(&Word) = |word| (0..2).for_each(|_| _ = word.load(SeqCst));
    let in_turn = (7.0 * transfer + 2.0 * step, 7, 0);
    assert_eq!(
        cost(8, read_twice),
        in_turn,
        "readers get a line in turn, and keep it"
    );
    let race: fn(&Word) = |word| _ = word.compare_exchange(1, 2, SeqCst, SeqCst);
    let one_wins = (7.0 * transfer + step, 7, 7);
    assert_eq!(cost(8, race), one_wins, "a CAS needs the line even to fail");

    // The back end finds a cell's line from its marker, and so depends on the compiler's layout.
    let transfers = simulate(|| {
        let cell = Box::<CachePadded<UnsafeCell<[u64; 8], Sim>>>::default();
        cell.with(|value| access(value, Access::Read));
        Sim::counts().transfers
    });
    assert_eq!(transfers, 1, "a cell is charged to the line of its value");

    let pairs = || simulate(|| Queue::Reclaiming.sample::<Sim>(Workload::Pairs, 4, 256));
    assert_eq!(pairs(), pairs(), "a simulation repeats exactly");
}
