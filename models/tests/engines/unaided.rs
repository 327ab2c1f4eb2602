//! Every small scenario, from young and from aged structures.

use std::collections::{BTreeSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use veriq::atomics::Ordering::{Acquire, Relaxed, Release, SeqCst};
use veriq::atomics::{AtomicU64, UnsafeCell};
use veriq_models::{
    Coverage, Driver, Engine, Exploration, Model, Scenario, Sequential, SpecName, Subject,
};

use crate::{Board, fails, passes};

fn every(subject: &Subject, operations: usize) -> Exploration {
    subject.explore(Engine::Weak).every_scenario(operations)
}

/// A ring for one producer and one consumer, of `size` slots.
struct Ring {
    head: AtomicU64<Model>,
    tail: AtomicU64<Model>,
    slots: Vec<AtomicU64<Model>>,
}

fn ring(size: u64, push: impl Fn(&Ring, u64, u64) + Send + Sync + 'static) -> Subject {
    let build = move || Ring {
        head: AtomicU64::new(0),
        tail: AtomicU64::new(0),
        slots: (0..size).map(|_| AtomicU64::new(0)).collect(),
    };
    let driver = Driver::shared(build)
        .enqueue(move |ring, value| push(ring, ring.tail.load(Relaxed), value))
        .dequeue(move |ring| {
            let head = ring.head.load(Relaxed);
            (head < ring.tail.load(Acquire)).then(|| {
                let value = ring.slots[(head % size) as usize].load(Relaxed);
                ring.head.store(head + 1, Release);
                value
            })
        });
    Subject::new("ring", SpecName::Fifo)
        .single("enqueue")
        .single("dequeue")
        .on_model(driver)
}

fn publish(ring: &Ring, tail: u64, value: u64) {
    ring.slots[tail as usize % ring.slots.len()].store(value, Relaxed);
    ring.tail.store(tail + 1, Release);
}

#[test]
fn scenarios_are_listed_once_up_to_symmetry() {
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let log = Arc::clone(&seen);
    let spec = Sequential::new(())
        .op("a", [], |(), []| ())
        .op("b", [], |(), []| ());
    let driver = Driver::shared(Board::default)
        .op("a", |board, []| _ = board.words[0].load(SeqCst))
        .op("b", |board, []| _ = board.words[0].load(SeqCst));
    let subject = Subject::new("pair", spec)
        .on_model(driver)
        .rule("any", move |threads| {
            log.lock().unwrap().insert(threads.count());
            true
        });
    let outcome = passes(every(&subject, 3));
    assert_eq!(outcome.coverage, Coverage::Complete);
    let number_before = |words: &str| {
        let (before, _) = outcome.scenario.split_once(words).unwrap();
        before.rsplit(' ').next().unwrap().parse::<usize>().unwrap()
    };
    // One thread has 2 + 4 + 8 programs, two have 3 + 8, and three have 4.
    assert_eq!(
        number_before(" scenarios in all"),
        29 * number_before(" starting states")
    );
    assert_eq!(*seen.lock().unwrap(), BTreeSet::from([1, 2, 3]));
}

#[test]
fn a_counter_that_wraps_is_found_in_a_row() {
    let subject = ring(512, |ring, tail, value| {
        ring.slots[tail as usize].store(value, Relaxed);
        ring.tail.store((tail + 1) % 256, Release);
    });
    let failure = fails(every(&subject, 2), "FalseEm");
    assert!(failure.scenario().contains("*[enq(1+)"), "{failure}");
}

/// Only the first push of the second lap publishes before it writes.
#[test]
fn a_race_at_the_start_of_a_lap_is_found_at_the_real_size() {
    let subject = ring(512, |ring, tail, value| match tail {
        512 => {
            ring.tail.store(tail + 1, Release);
            ring.slots[0].store(value, Relaxed);
        }
        _ => publish(ring, tail, value),
    });
    let outcome = every(&subject, 2).shrink(false).run().unwrap();
    let scenario: Scenario = outcome.scenario.parse().unwrap();
    assert!(
        outcome.failure.is_some() && scenario.threads() == 2 && scenario.operations() > 1000,
        "{outcome}"
    );
    assert_eq!(
        passes(every(&ring(512, publish), 2)).coverage,
        Coverage::Complete
    );
}

#[test]
fn a_structure_that_was_built_small_passes_and_says_so() {
    let subject = ring(16, |ring, tail, value| {
        assert!(tail - ring.head.load(Acquire) < 16, "it is full");
        publish(ring, tail, value);
    });
    let outcome = passes(every(&subject, 2));
    assert!(
        outcome.scenario.contains("addition 17 in a row"),
        "{}",
        *outcome
    );
}

#[test]
fn a_panic_on_a_later_lap_is_not_taken_for_a_size() {
    let subject = ring(512, |ring, tail, value| {
        assert!(tail < 512, "the second lap");
        publish(ring, tail, value);
    });
    fails(every(&subject, 2).shrink(false), "Panic");
}

#[test]
fn a_drop_races_with_the_other_threads() {
    struct Shared(AtomicU64<Model>, UnsafeCell<VecDeque<u64>, Model>);
    // SAFETY: the model ends the run before a race on the cell.
    unsafe impl Sync for Shared {}
    struct Handle(Arc<Shared>);
    impl Handle {
        fn locked<R>(&self, code: fn(&mut VecDeque<u64>, u64) -> R, value: u64) -> R {
            while self.0.0.swap(1, Acquire) == 1 {}
            // SAFETY: the lock is held.
            let result = self
                .0
                .1
                .with_mut(|values| code(unsafe { &mut *values }, value));
            self.0.0.store(0, Release);
            result
        }
    }
    impl Drop for Handle {
        fn drop(&mut self) {
            self.0.1.with(|_| ());
        }
    }
    let driver = Driver::per_thread(|threads| {
        let shared = Arc::new(Shared(AtomicU64::new(0), UnsafeCell::default()));
        (0..threads.count())
            .map(|_| Handle(Arc::clone(&shared)))
            .collect()
    });
    let driver = driver
        .enqueue(|handle, value| handle.locked(VecDeque::push_back, value))
        .dequeue(|handle| handle.locked(|values, _| values.pop_front(), 0));
    let subject = Subject::new("careless", SpecName::Fifo).on_model(driver);
    let failure = fails(every(&subject, 2), "DataRace");
    assert!(failure.scenario().contains("drop"), "{failure}");

    let error = subject
        .explore(Engine::Weak)
        .scenario("drop deq | deq".parse().unwrap())
        .run()
        .unwrap_err();
    assert!(error.to_string().contains("last operation"), "{error}");
}

#[test]
fn a_spent_budget_is_a_pass_and_a_plain_test_run_is_no_model_check() {
    ring(512, publish)
        .fenced()
        .budget(Duration::from_millis(200))
        .assert();

    let refusal = catch_unwind(AssertUnwindSafe(|| veriq_models::model(|| ()))).unwrap_err();
    assert!(
        refusal
            .downcast_ref::<&str>()
            .unwrap()
            .contains("run `cargo veriq test`")
    );
}

#[test]
fn a_long_run_is_written_as_rounds() {
    let text = "enq(9) 40*[enq(1+) deq] ; 16*[deq] | enq(5) enq(6) ;";
    let scenario: Scenario = text.parse().unwrap();
    assert_eq!(
        (scenario.to_string().as_str(), scenario.operations()),
        (text, 99)
    );
    for (bad, cause) in [
        ("enq(1+)", "outside a repetition"),
        ("3*[deq", "not closed"),
        ("99999999999999999999999*[deq]", "more than 100000"),
        ("2*[enq(18446744073709551615+)]", "rises past"),
        ("2*[2*[deq]]", "expected an operation"),
    ] {
        let error = bad.parse::<Scenario>().unwrap_err().to_string();
        assert!(error.contains(cause), "{bad}: {error}");
    }
}

#[test]
fn a_search_that_stops_at_an_excused_failure_is_not_complete() {
    // Its producer panics once its consumer has gone.
    let driver = Driver::ends(|_, _| {
        let (producer, consumer) = veriq::spsc::queue_on::<u64, Model>();
        (vec![producer], vec![consumer])
    })
    .producer("enq", |producer, [value]| {
        assert!(!producer.is_disconnected());
        producer.enqueue(value);
    })
    .consumer("deq", |consumer, []| consumer.dequeue());
    let subject = Subject::new("touchy", SpecName::Fifo)
        .single("enq")
        .single("deq")
        .on_model(driver);
    let outcome = passes(subject.explore(Engine::Weak).every_scenario(2));
    assert_eq!(outcome.coverage, Coverage::Sampled);
    assert!(
        outcome.to_string().contains("drop the last reader"),
        "{}",
        *outcome
    );
}
