//! Whatever a subject does wrong ends as a report, never as an abort or a hang.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use veriq::atomics::{AtomicPtr, AtomicU64, Atomics, Ordering::SeqCst, Std, UnsafeCell};
use veriq_models::Switches;
use veriq_models::{Coverage, Driver, Engine, Model, Sequential, Subject, Verdict};

use crate::{MODEL_ENGINES, fails, passes, search};

struct Shared<A: Atomics> {
    word: AtomicU64<A>,
    slot: AtomicPtr<u64, A>,
    cell: UnsafeCell<u64, A>,
}

// SAFETY: `cell` is used only on the model, which ends the run before a race.
unsafe impl<A: Atomics> Sync for Shared<A> {}

impl<A: Atomics> Drop for Shared<A> {
    fn drop(&mut self) {
        let object = self.slot.load(SeqCst);
        if !object.is_null() {
            // SAFETY: no thread is left; the model ends the run before a double free.
            unsafe { A::free(object) }
        }
    }
}

fn driver<A: Atomics>(a: fn(&Shared<A>), b: fn(&Shared<A>)) -> Driver<std::sync::Arc<Shared<A>>> {
    let build = || Shared {
        word: AtomicU64::new(0),
        slot: AtomicPtr::new(A::alloc(7)),
        cell: UnsafeCell::new(0),
    };
    Driver::shared(build)
        .op("a", move |shared, []| a(shared))
        .op("b", move |shared, []| b(shared))
}

pub fn two_operations() -> Subject {
    Subject::new(
        "pair",
        Sequential::new(())
            .op("a", [], |(), []| ())
            .op("b", [], |(), []| ()),
    )
}

fn all_engines_report(name: &str, a: fn(&Shared<Model>), b: fn(&Shared<Model>)) {
    let subject = two_operations().on_model(driver(a, b));
    for engine in MODEL_ENGINES {
        let report = fails(search(&subject, engine, "a | b"), name).to_string();
        assert!(report.lines().nth(1).unwrap().contains(file!()), "{report}");
    }
}

fn step<A: Atomics>(shared: &Shared<A>) {
    shared.word.fetch_add(1, SeqCst);
}

fn read(shared: &Shared<Model>) {
    let object = shared.slot.load(SeqCst);
    // SAFETY: the model ends the run before a use after free.
    assert!(object.is_null() || *unsafe { Model::deref(object) } == 7);
}

fn unlink(shared: &Shared<Model>) -> *mut u64 {
    shared.slot.swap(std::ptr::null_mut(), SeqCst)
}

fn retire(shared: &Shared<Model>) {
    let guard = Model::pin();
    // SAFETY: only this thread unlinks the object.
    unsafe { guard.retire(unlink(shared)) }
}

#[test]
fn a_panic() {
    fn panics<A: Atomics>(shared: &Shared<A>) {
        let _guard = A::pin();
        assert!(shared.word.load(SeqCst) > 1, "out of\nluck");
    }
    all_engines_report("Panic", step, panics);
    let subject = two_operations().on_std(driver::<Std>(step, panics));
    assert!(
        fails(search(&subject, Engine::Threads, "a | b"), "Panic")
            .to_string()
            .contains("out of luck")
    );
}

#[test]
fn a_use_after_retirement() {
    let subject = two_operations().on_model(driver(read, retire));
    fails(search(&subject, Engine::States, "a | b"), "UseAfterFree");
    let pinned =
        two_operations().on_model(driver(|shared| drop((Model::pin(), read(shared))), retire));
    for engine in MODEL_ENGINES {
        assert!(
            search(&subject, engine, "a | b")
                .run()
                .unwrap()
                .failure
                .is_some()
        );
        passes(search(&pinned, engine, "a | b"));
    }
}

#[test]
fn a_pin_that_comes_too_late() {
    let late = |shared: &Shared<Model>| {
        let object = shared.slot.load(SeqCst);
        let _guard = Model::pin();
        // SAFETY: the model ends the run before a use after free.
        assert!(object.is_null() || *unsafe { Model::deref(object) } == 7);
    };
    all_engines_report("UseAfterFree", late, retire);
}

#[test]
fn a_double_free() {
    // SAFETY: the model ends the run before the second free.
    all_engines_report("DoubleFree", step, |shared| unsafe {
        Model::free(shared.slot.load(SeqCst))
    });
}

#[test]
fn a_leak() {
    all_engines_report("Leak", step, |shared| _ = unlink(shared));
}

#[test]
fn a_null_pointer() {
    all_engines_report("InvalidPointer", retire, |shared| {
        let _guard = Model::pin();
        // SAFETY: the model ends the run before a null pointer is used.
        unsafe { Model::deref(shared.slot.load(SeqCst)) };
    });
}

#[test]
fn a_data_race() {
    let write = |shared: &Shared<Model>| {
        shared.cell.with_mut(|_| ());
        step(shared);
    };
    all_engines_report("DataRace", write, write);
}

#[test]
fn an_endless_loop() {
    all_engines_report(
        "EndlessLoop",
        step,
        |shared| while shared.word.load(SeqCst) != 2 {},
    );
    all_engines_report("EndlessLoop", step, |shared| {
        loop {
            step(shared)
        }
    });
}

#[test]
fn a_wait_that_ends_is_no_failure() {
    let waits: [fn(&Shared<Model>); 2] = [
        |shared| while shared.word.load(SeqCst) == 0 {},
        |shared| {
            while shared.word.load(SeqCst) == 0 {
                Model::spin_loop()
            }
        },
    ];
    for wait in waits {
        for engine in MODEL_ENGINES {
            let outcome = passes(search(
                &two_operations().on_model(driver(wait, step)),
                engine,
                "a | b",
            ));
            let coverage = match engine {
                Engine::States | Engine::Weak => Coverage::Complete,
                Engine::Loom => Coverage::BoundedLoops,
                _ => Coverage::Sampled,
            };
            assert_eq!(outcome.coverage, coverage);
        }
    }
}

#[test]
fn a_loop_that_gives_up_is_explored_to_its_end() {
    let counts = |shared: &Shared<Model>| {
        let turns = (0..40)
            .take_while(|_| shared.word.load(SeqCst) == 0)
            .count();
        assert_ne!(turns, 33);
    };
    fails(
        search(
            &two_operations().on_model(driver(counts, step)),
            Engine::States,
            "a | b",
        ),
        "Panic",
    );
}

#[test]
fn a_long_patience_is_not_taken_for_a_wait() {
    let gives_up =
        |shared: &Shared<Model>| assert!((0..5_000).any(|_| shared.word.load(SeqCst) != 0));
    fails(
        search(
            &two_operations().on_model(driver(step, gives_up)),
            Engine::States,
            "a | b",
        )
        .shrink(false),
        "Panic",
    );
}

#[test]
fn a_long_operation_is_no_endless_loop() {
    let long = |shared: &Shared<Model>| (0..4_000).for_each(|_| step(shared));
    let outcome = search(
        &two_operations().on_model(driver(long, read)),
        Engine::Loom,
        "a | b",
    )
    .run()
    .unwrap();
    assert_eq!(outcome.verdict(), Verdict::Undecided, "{outcome}");
}

#[test]
fn a_wait_that_writes_is_bounded() {
    fn counts(shared: &Shared<Model>) {
        while !shared.slot.load(SeqCst).is_null() {
            step(shared)
        }
    }
    let clear = |shared: &Shared<Model>| {
        read(shared);
        retire(shared)
    };
    let run = |wait: fn(&Shared<Model>), engine| {
        search(
            &two_operations().on_model(driver(wait, clear)),
            engine,
            "a | b",
        )
    };
    for engine in [Engine::States, Engine::Weak] {
        assert_eq!(passes(run(counts, engine)).coverage, Coverage::BoundedLoops);
        let never_ends = |shared: &Shared<Model>| {
            while shared.slot.load(SeqCst).is_null() {
                step(shared)
            }
        };
        fails(run(never_ends, engine), "EndlessLoop");
    }
    assert_eq!(
        run(counts, Engine::Loom).run().unwrap().verdict(),
        Verdict::Undecided
    );
}

fn sleep<A: Atomics>(_: &Shared<A>) {
    loop {
        std::thread::park();
    }
}

#[test]
#[cfg_attr(not(feature = "long"), ignore = "it needs the feature `long`")]
fn a_hang_that_no_engine_can_see() {
    let subject = two_operations()
        .on_model(driver::<Model>(step, sleep))
        .on_std(driver::<Std>(step, sleep));
    std::thread::scope(|scope| {
        for (engine, name) in [
            (Engine::Threads, "Deadlock"),
            (Engine::States, "EndlessLoop"),
            (Engine::Loom, "EndlessLoop"),
        ] {
            let search = search(&subject, engine, "a | b");
            scope.spawn(move || {
                assert_eq!(search.run().unwrap().failure.unwrap().name(), name);
            });
        }
        let hurried =
            search(&subject, Engine::Shuttle, "a | b").timeout(Duration::from_millis(100));
        assert_eq!(hurried.run().unwrap().verdict(), Verdict::Undecided);
    });
}

#[test]
fn a_subject_that_the_model_cannot_follow_is_refused() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let varies =
        |shared: &Shared<Model>| (0..=RUNS.fetch_add(1, SeqCst)).for_each(|_| step(shared));
    let forgetful = |shared: &Shared<Model>| {
        shared
            .word
            .fetch_add(RUNS.fetch_add(1, SeqCst) as u64, SeqCst);
        step(shared);
    };
    let error = search(
        &two_operations().on_model(driver(forgetful, varies)),
        Engine::States,
        "a | b",
    )
    .run()
    .unwrap_err();
    assert!(
        error.to_string().contains("did not repeat itself"),
        "{error}"
    );

    let hidden = Driver::shared(|| Mutex::new(0)).op("a", |count, []| *count.lock().unwrap() += 1);
    let error = search(&two_operations().on_model(hidden), Engine::States, "a | a")
        .run()
        .unwrap_err();
    assert!(
        error.to_string().contains("no thread took a step"),
        "{error}"
    );
}

#[test]
#[cfg_attr(not(feature = "long"), ignore = "it needs the feature `long`")]
fn limits_are_never_a_pass() {
    let subject = two_operations().on_model(driver::<Model>(step, step));
    let long = |engine| {
        search(
            &subject,
            engine,
            "a a a a a a | a a a a a a | a a a a a a | a a a a a a",
        )
    };
    let limited = [
        long(Engine::States).iterations(100),
        long(Engine::States).timeout(Duration::from_millis(50)),
        long(Engine::Weak).iterations(100),
        (long(Engine::Weak).grain(10, 50).jobs(2)).timeout(Duration::from_millis(200)),
        long(Engine::Weak).timeout(Duration::from_millis(50)),
        long(Engine::Loom).iterations(100),
        long(Engine::Loom).timeout(Duration::from_millis(50)),
        long(Engine::Shuttle)
            .iterations(u64::MAX)
            .timeout(Duration::from_millis(50)),
    ];
    for search in limited {
        let outcome = search.run().unwrap();
        assert_eq!(
            (outcome.verdict(), outcome.coverage),
            (Verdict::Undecided, Coverage::CutOff),
            "{outcome}"
        );
    }
}
