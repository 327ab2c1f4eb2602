//! Faults that hide from a plain search are caught, or their subject is refused.

use std::ptr::null_mut;

use veriq::atomics::{AtomicPtr, AtomicU64, Atomics, Ordering::SeqCst};
use veriq_models::{
    Coverage, Driver, Engine, Exploration, Model, Replay, Sequential, SpecName, Subject, Verdict,
    catalogue,
};

use crate::{MODEL_ENGINES, fails, passes, search};

#[track_caller]
fn is_refused(search: Exploration, cause: &str) {
    let error = search.run().unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

fn generated(subject: &Subject, engine: Engine) -> Exploration {
    subject.explore(engine).iterations(2_000)
}

fn counter() -> Subject {
    let spec = Sequential::new(0_u64)
        .op("add", [], |count, []| *count += 1)
        .op("get", [], |count, []| *count);
    Subject::new("counter", spec)
}

fn counter_with(add: fn(&AtomicU64<Model>)) -> Subject {
    let driver = Driver::shared(|| AtomicU64::new(0))
        .op("add", move |count, []| add(count))
        .op("get", |count, []| count.load(SeqCst));
    counter().on_model(driver)
}

/// Takes a failure to mean that the count has changed.
fn add_until_unchanged(count: &AtomicU64<Model>) {
    let mut old = count.load(SeqCst);
    while let Err(found) = count.compare_exchange_weak(old, old + 1, SeqCst, SeqCst) {
        if std::mem::replace(&mut old, found) == found {
            break;
        }
    }
}

#[test]
fn a_weak_cas_fails_spuriously() {
    let hasty = counter_with(add_until_unchanged);
    let patient = counter_with(|count| _ = count.fetch_update(SeqCst, SeqCst, |old| Some(old + 1)));
    for engine in MODEL_ENGINES {
        for search in [
            search(&hasty, engine, "add get | add"),
            generated(&hasty, engine),
        ] {
            let failure = fails(search, "NotLinearizable");
            for report in [failure.to_string(), failure.html()] {
                assert!(report.contains("failed spuriously"), "{report}");
            }
        }
        passes(generated(&patient, engine));
    }
    for engine in [Engine::Loom, Engine::States, Engine::Progress] {
        let outcome = passes(search(&patient, engine, "add get | add"));
        assert_eq!(outcome.coverage, Coverage::Complete, "{engine}");
    }
}

#[derive(Clone, Copy)]
struct Node {
    value: u64,
    next: *mut Node,
}

/// Treiber's stack, but a pop frees its node while others may be reading it.
struct Hasty {
    top: AtomicPtr<Node, Model>,
    read: unsafe fn(*mut Node) -> Node,
    empties_itself: bool,
}

impl Hasty {
    fn push(&self, value: u64) {
        loop {
            let next = self.top.load(SeqCst);
            let node = Model::alloc(Node { value, next });
            if self
                .top
                .compare_exchange(next, node, SeqCst, SeqCst)
                .is_ok()
            {
                return;
            }
            // SAFETY: the node was never shared.
            unsafe { Model::free(node) }
        }
    }

    fn pop(&self) -> Option<u64> {
        loop {
            let node = Some(self.top.load(SeqCst)).filter(|node| !node.is_null())?;
            // SAFETY: the model keeps a freed object readable until the run ends.
            let Node { value, next } = unsafe { (self.read)(node) };
            if self
                .top
                .compare_exchange(node, next, SeqCst, SeqCst)
                .is_ok()
            {
                // SAFETY: as above.
                unsafe { Model::free(node) };
                return Some(value);
            }
        }
    }
}

impl Drop for Hasty {
    fn drop(&mut self) {
        while self.empties_itself && self.pop().is_some() {}
    }
}

fn hasty_stack(read: unsafe fn(*mut Node) -> Node, empties_itself: bool) -> Subject {
    let driver = Driver::shared(move || Hasty {
        top: AtomicPtr::new(null_mut()),
        read,
        empties_itself,
    })
    .enqueue(|stack, value| stack.push(value))
    .dequeue(|stack| stack.pop());
    Subject::new("hasty", SpecName::Stack).on_model(driver)
}

unsafe fn read_in_sight(node: *mut Node) -> Node {
    // SAFETY: the stack passes a node from `alloc`.
    *unsafe { Model::deref(node) }
}

#[test]
fn a_leak_of_values_left_behind_is_found_and_replays() {
    // With one popper, no other thread can be reading a node that is freed.
    let stack = |empties_itself| hasty_stack(read_in_sight, empties_itself).single("pop");
    for engine in MODEL_ENGINES {
        let failure = fails(generated(&stack(false), engine), "Leak");
        assert_eq!(failure.scenario(), "push(1)");
        assert!(
            failure.to_string().contains("without being drained"),
            "{failure}"
        );
        passes(generated(&stack(true), engine));
    }
    // `states` comes upon it unasked, where two schedules end in the same state.
    let merging = search(&stack(false), Engine::States, "push(1) | push(2)").preemptions(2);
    fails(merging, "Leak");
}

#[test]
fn a_replay_without_a_drain_still_checks_its_history() {
    let faulty = catalogue::find("relaxed/as-printed").unwrap();
    let failure = fails(
        search(&faulty, Engine::States, "deq | enq(1) deq"),
        "FalseEm",
    );
    let text = failure.replay().to_json();
    let undrained = text.replace(r#""settings": {"#, r#""settings": {"undrained":true,"#);
    assert_ne!(undrained, text);
    let replayed = Replay::read(undrained.as_bytes()).unwrap().run(&faulty);
    assert_eq!(replayed.unwrap().verdict, Verdict::Violation);
}

#[test]
fn reading_only_through_raw_pointers_is_refused() {
    let seen = hasty_stack(read_in_sight, true);
    let hidden = hasty_stack(<*mut Node>::read, true);
    for engine in MODEL_ENGINES {
        let scenario = "push(1) ; pop | pop ;";
        fails(search(&seen, engine, scenario), "UseAfterFree");
        is_refused(search(&hidden, engine, scenario), "`Atomics::deref`");
        // Where addresses come back, a generated scenario shows the stack's ABA first.
        match generated(&hidden, engine).run() {
            Ok(outcome) => assert!(
                outcome
                    .to_string()
                    .contains("the address of a released one"),
                "{outcome}"
            ),
            Err(error) => assert!(error.to_string().contains("`Atomics::deref`"), "{error}"),
        }
    }
}

#[test]
fn std_atomics_are_refused_as_loom_or_shuttle_code() {
    let racy = || {
        Driver::shared(|| std::sync::atomic::AtomicU64::new(0))
            .op("add", |count, []| {
                count.store(count.load(SeqCst) + 1, SeqCst)
            })
            .op("get", |count, []| count.load(SeqCst))
    };
    let subject = counter().on_loom(racy()).on_shuttle(racy());
    is_refused(generated(&subject, Engine::Loom), "must use loom's types");
    is_refused(
        search(&subject, Engine::Loom, "add get | add"),
        "must use loom's types",
    );
    is_refused(
        generated(&subject, Engine::Shuttle),
        "must use shuttle's types",
    );
}

#[test]
fn one_access_of_looms_or_shuttles_own_is_enough() {
    macro_rules! driver {
        ($library:ident) => {
            Driver::shared(|| $library::sync::atomic::AtomicU64::new(0))
                .op("add", |count, []| _ = count.fetch_add(1, SeqCst))
                .op("get", |count, []| count.fetch_add(0, SeqCst))
        };
    }
    let subject = counter()
        .on_loom(driver!(loom))
        .on_shuttle(driver!(shuttle));
    passes(generated(&subject, Engine::Loom));
    passes(generated(&subject, Engine::Loom).preemptions(0));
    passes(generated(&subject, Engine::Loom).iterations(3));
    passes(search(&subject, Engine::Loom, "add get"));
    passes(generated(&subject, Engine::Shuttle));
}

#[test]
fn a_driver_that_reads_nothing_back_is_refused() {
    let word = || Driver::shared(|| AtomicU64::<Model>::new(0));
    let sink = word().enqueue(|word, value| word.store(value, SeqCst));
    let sink = Subject::new("sink", SpecName::Fifo).on_model(sink);
    is_refused(generated(&sink, Engine::States), "the spec's `dequeue`");
    let mute = counter().on_model(word().op("add", |word, []| word.store(1, SeqCst)));
    is_refused(generated(&mute, Engine::States), "the spec's `get`");
}

#[test]
fn a_forgotten_role_is_no_violation() {
    let driver = Driver::split(
        |producers, _| {
            let (producers, consumer) = veriq::mpsc::queue_on::<u64, Model>(producers);
            (producers, vec![consumer])
        },
        |producer, value| producer.enqueue(value),
        |consumer| consumer.dequeue(),
    );
    let subject = Subject::new("channel", SpecName::Fifo).on_model(driver);
    is_refused(
        generated(&subject, Engine::States),
        r#"`.single("dequeue")`"#,
    );
}

#[test]
fn no_generated_key_is_zero() {
    let driver = Driver::shared(|| std::sync::Mutex::new(std::collections::BinaryHeap::new()))
        .enqueue(|heap, key| {
            assert_ne!(key, 0);
            heap.lock().unwrap().push(key);
        })
        .dequeue(|heap| heap.lock().unwrap().pop());
    let subject = Subject::new("heap", SpecName::MaxPriority).on_std(driver);
    passes(generated(&subject, Engine::Threads));
}
