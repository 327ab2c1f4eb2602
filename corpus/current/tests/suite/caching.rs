//! Remembering states loses no run of compiled code.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering::SeqCst};
use std::time::Instant;

use veriq_models::{Coverage, Driver, Engine, Exploration, Sequential, Subject, Switches};

use crate::Unchecked;
use crate::drivers::expect::fails;

/// A search in which each of two threads runs `code` once, with its number. Any answers are right.
fn two_threads<T: Send + Sync + 'static>(
    name: &str,
    build: fn() -> T,
    code: impl Fn(&T, u64) -> u64 + Send + Sync + 'static,
) -> Exploration {
    let argument = [veriq_models::Argument::Below(2)];
    let spec = Sequential::new(()).op("run", argument, |(), [_]| 0_u64);
    let driver = Driver::shared(build).op("run", move |shared, [thread]| code(shared, thread));
    let search = Subject::new(name, spec)
        .leaky()
        .on_std(driver)
        .explore(Engine::States);
    search.scenario("run(0) | run(1)".parse().unwrap())
}

/// Pointers to boxes, counters, and plain words under a lock that is only ever tried.
#[derive(Default)]
struct Board {
    slots: [AtomicPtr<Cell<u64>>; 2],
    counts: [AtomicU64; 2],
    plain: [Cell<u64>; 2],
    /// What the thread that ends first has seen, plus one.
    first: AtomicU64,
}

/// The next number of a seeded sequence.
fn draw(state: &mut u64) -> u64 {
    *state = (*state)
        .wrapping_mul(6_364_136_223_846_793_005)
        .wrapping_add(1_442_695_040_888_963_407);
    *state >> 33
}

/// Runs four random steps. Returns a number that stands for all that they have read.
fn random_steps(board: &Board, mut state: u64, is_careless: bool) -> u64 {
    let mut seen = 1;
    for _ in 0..4 {
        let (kind, place) = (draw(&mut state) % 7, draw(&mut state) as usize % 2);
        let (slot, lock) = (&board.slots[place], &board.counts[1]);
        // SAFETY: a box is used by whoever has taken it out of its slot. A careless program
        // does not keep to that, and the search is to find where it matters.
        let value = unsafe {
            match kind {
                0 | 1 => {
                    let old = slot.swap(Box::into_raw(Box::new(Cell::new(seen))), SeqCst);
                    old.as_ref().map_or(0, |_| Box::from_raw(old).get())
                }
                2 if is_careless => slot.load(SeqCst).as_ref().map_or(0, Cell::get),
                2 => slot
                    .swap(null_mut(), SeqCst)
                    .as_ref()
                    .map_or(0, |own| own.replace(seen)),
                3 => board.counts[0].swap(seen % 3, SeqCst),
                4 => slot.load(SeqCst).is_null().into(),
                5 if is_careless => board.plain[place].get(),
                _ if lock.swap(1, SeqCst) == 0 => {
                    let old = board.plain[place].replace(seen);
                    lock.store(0, SeqCst);
                    old
                }
                _ => 7,
            }
        };
        seen = (seen * 31 + value) % 1_000_003;
    }
    seen
}

/// What the two threads of a seed's program can read, unless some run fails.
fn outcomes(seed: u64, caching: bool) -> Option<BTreeSet<[u8; 16]>> {
    // The search has a process of its own, so each run notes its outcome in a file.
    let path = std::env::current_exe()
        .unwrap()
        .with_added_extension("outcomes");
    let log = File::create(&path).unwrap();
    let search = two_threads(
        "random",
        || Unchecked(Board::default()),
        move |board, thread| {
            let seen = random_steps(board, 2 * seed + thread, seed.is_multiple_of(3));
            let other = board.first.swap(seen + 1, SeqCst);
            if other != 0 {
                let outcome = u128::from(other) << 64 | u128::from(2 * seen + thread);
                (&log).write_all(&outcome.to_le_bytes()).unwrap();
            }
            0
        },
    );
    let outcome = search
        .reductions(caching, caching)
        .shrink(false)
        .run()
        .unwrap();
    let bytes = std::fs::read(path).unwrap();
    outcome.failure.is_none().then(|| {
        assert_eq!(outcome.coverage, Coverage::Complete, "seed {seed}");
        bytes.as_chunks().0.iter().copied().collect()
    })
}

#[test]
fn random_programs_have_the_same_outcomes_and_faults_without_the_cache() {
    let (mut rich, mut faulty) = (0, 0);
    for seed in 0..48 {
        let cached = outcomes(seed, true);
        assert_eq!(cached, outcomes(seed, false), "seed {seed}");
        rich += usize::from(cached.as_ref().is_some_and(|all| all.len() > 4));
        faulty += usize::from(cached.is_none());
    }
    assert!(
        rich >= 15 && faulty >= 2,
        "{rich} programs had many outcomes, and {faulty} a fault"
    );
}

#[test]
fn the_order_of_two_readings_of_the_clock_is_part_of_the_state() {
    for (name, early) in [("clock-one", 0), ("clock-other", 1)] {
        let times = || Unchecked((AtomicU64::new(0), [const { Cell::new(None) }; 2]));
        let search = two_threads(name, times, move |shared, thread| {
            let (ended, times) = &**shared;
            times[thread as usize].set(Some(Instant::now()));
            if ended.fetch_add(1, SeqCst) == 1 {
                assert!(times[early].get() < times[1 - early].get());
            }
            0
        });
        fails(search, &["Panic"]);
    }
}
