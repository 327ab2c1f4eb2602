//! Accesses inside a cell's closure, and inside a destructor that a panic runs.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use veriq::atomics::Atomics;
use veriq::atomics::Ordering::{Acquire, Release, SeqCst};
use veriq_models::{Engine, Model};

use crate::{Board, EXHAUSTIVE_ENGINES, MODEL_ENGINES, fails, passes, roles};

fn lock(board: &Board) {
    while board.words[0].swap(1, Acquire) == 1 {
        Model::spin_loop();
    }
}

fn unlock(board: &Board) {
    board.words[0].store(0, Release);
}

#[test]
fn an_access_lasts_to_the_end_of_its_closure() {
    let careful = |board: &Board| {
        lock(board);
        board.cell.with_mut(|_| board.words[1].fetch_add(1, SeqCst));
        unlock(board);
    };
    let writes_on = |board: &Board| {
        lock(board);
        board.cell.with_mut(|_| unlock(board));
    };
    let reads_on = |board: &Board| {
        lock(board);
        board.cell.with(|_| unlock(board));
    };
    for engine in [Engine::States, Engine::Weak, Engine::Shuttle] {
        passes(roles(engine, &[careful, careful]));
        passes(roles(engine, &[reads_on, reads_on]));
        fails(roles(engine, &[careful, writes_on]), "DataRace");
        fails(roles(engine, &[reads_on, careful]), "DataRace");
    }
}

#[test]
fn an_access_that_lies_wholly_inside_another_is_a_race() {
    let outer = |board: &Board| {
        board.cell.with_mut(|_| {
            board.words[0].store(1, Release);
            while board.words[1].load(Acquire) == 0 {}
        });
    };
    let inner = |board: &Board| {
        while board.words[0].load(Acquire) == 0 {}
        board.enter();
        board.words[1].store(1, Release);
    };
    for engine in EXHAUSTIVE_ENGINES {
        fails(roles(engine, &[outer, inner]), "DataRace");
    }
}

/// Runs `work` in a destructor, while a panic that is then caught unwinds.
fn while_unwinding(work: impl FnMut()) {
    struct OnDrop<F: FnMut()>(F);

    impl<F: FnMut()> Drop for OnDrop<F> {
        fn drop(&mut self) {
            self.0();
        }
    }
    let unwound = catch_unwind(AssertUnwindSafe(|| {
        let _guard = OnDrop(work);
        resume_unwind(Box::new(()))
    }));
    assert!(unwound.is_err());
}

#[test]
fn accesses_during_unwinding_are_steps() {
    let unlocks = |board: &Board| {
        lock(board);
        board.enter();
        while_unwinding(|| unlock(board));
    };
    let loses_an_update = |board: &Board| {
        while_unwinding(|| board.words[0].store(board.words[0].load(SeqCst) + 1, SeqCst));
        if board.words[1].fetch_add(1, SeqCst) == 1 {
            assert_eq!(board.words[0].load(SeqCst), 2);
        }
    };
    for engine in MODEL_ENGINES {
        passes(roles(engine, &[unlocks, unlocks]));
        fails(roles(engine, &[loses_an_update, loses_an_update]), "Panic");
    }
}
