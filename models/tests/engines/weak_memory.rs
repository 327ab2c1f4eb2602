//! Faults that only weak memory shows, and correct code that an inexact model takes for faulty.

use veriq::atomics::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use veriq::atomics::{AtomicPtr, AtomicU64, Atomics};
use veriq_models::Argument::Below;
use veriq_models::{Coverage, Driver, Engine, Model, Sequential, Subject, catalogue};

use crate::{Board, fails, passes, roles, search};

#[test]
fn stores_take_effect_in_another_order_than_they_ran_in() {
    fn write<const FIRST: usize>(board: &Board) {
        board.words[FIRST].store(1, Release);
        board.words[1 - FIRST].store(2, Release);
        if board.words[2].fetch_add(1, SeqCst) == 1 {
            assert!(board.words[..2].iter().any(|word| word.load(SeqCst) == 2));
        }
    }
    let threads = [write::<0>, write::<1>];
    let report = fails(roles(Engine::Weak, &threads), "Panic").to_string();
    assert!(
        report.contains("(early) ordered before the store of"),
        "{report}"
    );
    passes(roles(Engine::States, &threads));
    let outcome = passes(roles(Engine::Loom, &threads)).to_string();
    assert!(outcome.contains("loom leaves out"), "{outcome}");
}

#[test]
fn seq_cst_fences_order_accesses_but_publish_nothing() {
    let threads: [fn(&Board); 2] = [
        |board| {
            board.enter();
            Model::fence(SeqCst);
            board.words[0].load(Relaxed);
        },
        |board| {
            board.words[0].store(1, Relaxed);
            Model::fence(SeqCst);
            board.enter();
        },
    ];
    fails(roles(Engine::Weak, &threads), "DataRace");
}

#[test]
fn weak_rules_out_a_race_that_loom_invents() {
    // A fence on one side, and `SeqCst` accesses on the other: at most one of the two enters.
    let threads: [fn(&Board); 3] = [
        |board| {
            board.words[1].store(1, SeqCst);
            if board.words[0].load(SeqCst) == 0 {
                board.enter();
            }
        },
        |board| board.words[0].store(1, Release),
        |board| {
            if board.words[0].load(Acquire) == 1 {
                Model::fence(SeqCst);
                if board.words[1].load(Relaxed) == 0 {
                    board.enter();
                }
            }
        },
    ];
    assert_eq!(
        passes(roles(Engine::Weak, &threads)).coverage,
        Coverage::Complete
    );
    let outcome = passes(roles(Engine::Loom, &threads));
    assert!(
        outcome
            .note()
            .unwrap()
            .contains("the weak engine found no failure")
    );
}

fn flags(store: Ordering, load: Ordering) -> Subject {
    let spec = Sequential::new([0_u64; 2])
        .op("raise", [Below(2)], |flags, [own]| flags[own as usize] = 1)
        .op("look", [Below(2)], |flags, [own]| flags[own as usize]);
    let driver = Driver::shared(<[AtomicU64<Model>; 2]>::default)
        .op("raise", move |flags, [own]| {
            flags[own as usize].store(1, store)
        })
        .op("look", move |flags, [own]| flags[own as usize].load(load));
    Subject::new("flags", spec).on_model(driver)
}

#[test]
fn the_recorder_hides_no_stale_read_unless_the_subject_is_fenced() {
    let buffering = "raise(0) look(1) | raise(1) look(0)";
    let passing = "raise(0) raise(1) | look(1) look(0)";
    for (scenario, store, load) in [(buffering, Release, Acquire), (passing, Relaxed, Relaxed)] {
        let subject = flags(store, load);
        let report = fails(search(&subject, Engine::Weak, scenario), "NotLinearizable").to_string();
        assert!(
            report.contains("(stale) missed the store of 1 by thread"),
            "{report}"
        );
        assert!(report.contains("`Subject::fenced()`"), "{report}");
        fails(
            search(&subject, Engine::Weak, scenario).preemptions(1),
            "NotLinearizable",
        );
        passes(search(&subject.fenced(), Engine::Weak, scenario));
        passes(search(&flags(SeqCst, SeqCst), Engine::Weak, scenario));
    }
    // A caller that orders the two operations also rules out the stale read.
    passes(search(
        &flags(Relaxed, Relaxed),
        Engine::Weak,
        "raise(0) | look(0)",
    ));
}

#[test]
fn a_generated_failure_is_shrunk() {
    let search = flags(Release, Acquire)
        .explore(Engine::Weak)
        .iterations(20_000);
    let scenario: veriq_models::Scenario =
        fails(search, "NotLinearizable").scenario().parse().unwrap();
    assert_eq!((scenario.threads(), scenario.operations()), (2, 4));
}

#[test]
fn a_failure_that_needs_no_stale_read_is_shown_without_one() {
    let faulty = catalogue::find("mpsc/single-refresh").unwrap();
    let outcome = search(&faulty, Engine::Weak, "enq(1) enq(2) | deq")
        .run()
        .unwrap();
    let report = outcome.failure.unwrap().to_string();
    assert!(
        !report.contains("stale") && !report.contains("fenced"),
        "{report}"
    );
}

struct Slot(AtomicPtr<u64, Model>);

impl Drop for Slot {
    fn drop(&mut self) {
        // SAFETY: no thread is left, and the object in the slot has not been released.
        unsafe { Model::free(self.0.load(SeqCst)) }
    }
}

/// One thread replaces an object and retires the old one, and another reads it under a guard.
fn replacement(replace: fn(&Slot) -> *mut u64, read: Ordering) -> Subject {
    let spec = Sequential::new(())
        .op("replace", [], |(), []| ())
        .op("read", [], |(), []| ());
    let driver = Driver::shared(|| Slot(AtomicPtr::new(Model::alloc(1))))
        .op("replace", move |slot, []| _ = replace(slot))
        .op("read", move |slot, []| {
            let _guard = Model::pin();
            // SAFETY: the model ends the run before a use after free.
            assert_ne!(*unsafe { Model::deref(slot.0.load(read)) }, 0);
        });
    Subject::new("slot", spec).on_model(driver)
}

#[test]
fn a_guard_protects_exactly_what_cannot_have_been_retired_before_it() {
    let unlinks_first = |slot: &Slot| {
        let (guard, old) = (Model::pin(), slot.0.swap(Model::alloc(2), Release));
        // SAFETY: the swap gave `old` to this thread alone.
        unsafe { guard.retire(old) };
        old
    };
    let retires_first = |slot: &Slot| {
        let (guard, old) = (Model::pin(), slot.0.load(Acquire));
        // SAFETY: the model ends the run before a use after free.
        unsafe { guard.retire(old) };
        slot.0.swap(Model::alloc(2), Release)
    };
    for scenario in ["replace | read", "read | replace"] {
        let weak = |replace, read| search(&replacement(replace, read), Engine::Weak, scenario);
        passes(weak(unlinks_first as fn(&Slot) -> _, Acquire));
        fails(weak(retires_first, Acquire), "UseAfterFree");
        // The new object's contents are not published.
        fails(weak(unlinks_first, Relaxed), "DataRace");
    }
}
