//! Loops that wait, loops that only seem to, and waits that never end.

use std::hint::black_box;

use veriq::atomics::Atomics;
use veriq::atomics::Ordering::{Acquire, Relaxed, Release, SeqCst};
use veriq_models::{Coverage, Driver, Engine, Model, Sequential, Subject};

use crate::{Board, EXHAUSTIVE_ENGINES, fails, passes, roles, search};

fn is_raised(board: &Board) -> bool {
    board.words[0].load(Acquire) == 1
}

fn raise(board: &Board) {
    board.words[0].store(1, Release);
}

#[test]
fn a_slow_path_behind_a_loop_on_the_same_line_is_reached() {
    fn spin_then_wait<const TRIES: usize>(board: &Board) {
        if !(0..TRIES).any(|_| is_raised(board)) {
            while !is_raised(board) {}
            panic!("the slow path");
        }
    }
    // Its count is out of the stack's sight.
    fn count_on_the_heap(board: &Board) {
        let mut tries = black_box(Box::new(0));
        while !is_raised(board) {
            *black_box(&mut *tries) += 1;
            if *tries == 20 {
                return spin_then_wait::<0>(board);
            }
        }
    }
    for engine in EXHAUSTIVE_ENGINES {
        for waiter in [
            spin_then_wait::<5>,
            spin_then_wait::<100>,
            count_on_the_heap,
        ] {
            fails(roles(engine, &[raise, waiter]).shrink(false), "Panic");
            fails(roles(engine, &[waiter, raise]).shrink(false), "Panic");
        }
    }
}

#[test]
fn a_loop_that_never_repeats_itself_is_not_called_complete() {
    fn counts<const PATIENCE: u64>(board: &Board) {
        let turns = (0_u64..).find(|_| is_raised(board));
        assert!(black_box(turns) < Some(PATIENCE));
    }
    for engine in EXHAUSTIVE_ENGINES {
        let outcome = passes(roles(engine, &[counts::<1_000_000>, raise]));
        assert_eq!(outcome.coverage, Coverage::BoundedLoops, "{engine}");
        fails(
            roles(engine, &[counts::<200>, raise]).shrink(false),
            "Panic",
        );
    }
}

#[test]
fn a_lock_that_is_stolen_after_a_very_long_count_is_caught() {
    let enter = |board: &Board| {
        let _ = (0..std::hint::black_box(70_000)).find(|_| board.words[0].swap(1, SeqCst) == 0);
        board.enter();
        board.words[0].store(0, SeqCst);
    };
    let outcome = roles(Engine::States, &[enter, enter])
        .shrink(false)
        .run()
        .unwrap();
    assert_eq!(
        outcome.failure.expect("the lock is stolen").name(),
        "DataRace"
    );
}

#[test]
fn a_spin_lock_is_searched_to_its_end() {
    fn locked(board: &Board) {
        while board.words[0].swap(1, Acquire) == 1 {
            Model::spin_loop();
        }
        board.enter();
        board.words[0].store(0, Release);
    }
    fn careless(board: &Board) {
        while board.words[0].swap(1, Relaxed) == 1 {}
        board.enter();
        board.words[0].store(0, Release);
    }
    for engine in EXHAUSTIVE_ENGINES {
        assert_eq!(
            passes(roles(engine, &[locked, locked, locked])).coverage,
            Coverage::Complete
        );
    }
    passes(roles(Engine::Weak, &[locked, locked]).preemptions(2));
    fails(roles(Engine::Weak, &[locked, careless]), "DataRace");
}

#[test]
fn a_wait_that_recurses_is_no_overflow() {
    #[inline(never)]
    fn lock(board: &Board) {
        let frame = [0_u8; 256];
        if board.words[0].swap(1, Acquire) == 1 {
            lock(board);
        }
        black_box(&frame);
    }
    fn locked(board: &Board) {
        lock(board);
        board.enter();
        board.words[0].store(0, Release);
    }
    for engine in EXHAUSTIVE_ENGINES {
        let outcome = passes(roles(engine, &[locked, locked]));
        assert_eq!(outcome.coverage, Coverage::BoundedLoops, "{engine}");
    }
}

#[test]
fn a_wake_up_that_only_weak_memory_loses() {
    let threads: [fn(&Board); 2] = [
        |board| {
            board.words[1].store(1, Release);
            if board.words[2].load(Acquire) == 0 {
                while !is_raised(board) {}
            }
        },
        |board| {
            board.words[2].store(1, Release);
            if board.words[1].load(Acquire) == 1 {
                raise(board);
            }
        },
    ];
    passes(roles(Engine::States, &threads));
    fails(roles(Engine::Weak, &threads), "EndlessLoop");
    fails(roles(Engine::Weak, &threads).preemptions(1), "EndlessLoop");
    assert!(
        roles(Engine::Loom, &threads)
            .run()
            .unwrap()
            .failure
            .is_some()
    );
}

fn event() -> Subject {
    Subject::new(
        "event",
        Sequential::new(())
            .op("wait", [], |(), []| ())
            .op("set", [], |(), []| ()),
    )
}

#[test]
fn a_parked_task_is_not_woken_to_hide_a_deadlock() {
    use shuttle::sync::{Mutex, atomic::AtomicBool};
    let subject = |looks_again: bool| {
        let driver = Driver::shared(|| {
            (
                AtomicBool::new(false),
                Mutex::new(None::<shuttle::thread::Thread>),
            )
        })
        .op("wait", move |event, []| {
            while !event.0.load(SeqCst) {
                *event.1.lock().unwrap() = Some(shuttle::thread::current());
                if !(looks_again && event.0.load(SeqCst)) {
                    shuttle::thread::park();
                }
            }
        })
        .op("set", |event, []| {
            event.0.store(true, SeqCst);
            event
                .1
                .lock()
                .unwrap()
                .iter()
                .for_each(shuttle::thread::Thread::unpark);
        });
        search(&event().on_shuttle(driver), Engine::Shuttle, "wait | set")
    };
    fails(subject(false), "Deadlock");
    passes(subject(true));
}

#[test]
fn a_limit_of_loom_is_no_violation() {
    use loom::sync::atomic::AtomicU64;
    let locked = Driver::shared(|| AtomicU64::new(0)).op("set", |lock, []| {
        while lock.swap(1, Acquire) == 1 {
            loom::thread::yield_now();
        }
        lock.store(0, Release);
    });
    let long = Driver::shared(|| AtomicU64::new(0)).op("set", |word, []| {
        (0..70_000).for_each(|count| word.store(count, Relaxed))
    });
    for driver in [locked, long] {
        let outcome = search(&event().on_loom(driver), Engine::Loom, "set | set")
            .run()
            .unwrap();
        assert!(outcome.failure.is_none(), "{outcome}");
    }
}

#[test]
fn a_loop_on_a_deep_stack_is_not_taken_to_repeat() {
    /// Its count is in the outermost of two frames, under a large one.
    fn count_under_a_large_frame(board: &Board) {
        #[inline(never)]
        fn wait(board: &Board, turns: &mut u64) {
            black_box(&mut [0_u8; 1 << 16]);
            while !is_raised(board) {
                *black_box(&mut *turns) += 1;
            }
        }
        wait(board, &mut 0);
    }
    let search = roles(Engine::States, &[count_under_a_large_frame, raise]);
    let outcome = passes(search);
    assert_eq!(outcome.coverage, Coverage::BoundedLoops);
    assert!(
        outcome.to_string().contains("only some of its turns"),
        "{}",
        *outcome
    );
}
