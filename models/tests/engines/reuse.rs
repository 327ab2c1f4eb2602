//! A freed address comes back, and a weak CAS fails at any attempt.

use std::sync::Arc;

use veriq::atomics::Ordering::{AcqRel, Acquire, SeqCst};
use veriq::atomics::{AtomicUsize, Atomics};
use veriq_models::{Coverage, Driver, Engine, Model, Sequential, Subject};

use crate::{Board, EXHAUSTIVE_ENGINES, fails, passes, roles, search};

/// The address of the current version, with a tag above it.
struct Versioned(AtomicUsize<Model>);

const TAG: usize = 1 << 48;

fn object(word: usize) -> *mut u64 {
    std::ptr::with_exposed_provenance_mut(word % TAG)
}

impl Drop for Versioned {
    fn drop(&mut self) {
        // SAFETY: no thread is left, and the current version has not been released.
        unsafe { Model::free(object(self.0.load(SeqCst))) }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Design {
    /// Frees old versions, and tells them apart by their address.
    Freed,
    /// Retires them, but lets go of its guard between its two looks.
    Unguarded,
    Guarded,
    Tagged,
}

/// `bump` installs a new version, and `watch` asserts that an unchanged word means no `bump`.
fn versioned(design: Design) -> Subject {
    let build = || {
        (
            Versioned(AtomicUsize::new(Model::alloc(0_u64).expose_provenance())),
            AtomicUsize::<Model>::new(0),
        )
    };
    let driver = Driver::shared(build)
        .op("bump", move |shared: &mut Arc<(Versioned, _)>, []| {
            let old = shared.0.0.load(Acquire);
            let tag = if design == Design::Tagged {
                (old / TAG + 1) * TAG
            } else {
                0
            };
            let new = Model::alloc(0_u64).expose_provenance();
            shared.0.0.swap(new + tag, AcqRel);
            shared.1.fetch_add(1, SeqCst);
            // SAFETY: only this thread releases or reads versions.
            unsafe {
                assert_eq!(*Model::deref(object(old)), 0);
                match design {
                    Design::Freed | Design::Tagged => Model::free(object(old)),
                    Design::Unguarded | Design::Guarded => Model::pin().retire(object(old)),
                }
            }
        })
        .op("watch", move |shared, []| {
            let _guard = (design == Design::Guarded).then(Model::pin);
            let first = shared.0.0.load(Acquire);
            let counts = [(); 2].map(|()| shared.1.load(SeqCst));
            assert!(shared.0.0.load(Acquire) != first || counts[1] - counts[0] < 2);
        });
    let spec = Sequential::new(())
        .op("bump", [], |(), []| ())
        .op("watch", [], |(), []| ());
    Subject::new("versioned", spec)
        .single("bump")
        .on_model(driver)
}

#[test]
fn an_address_comes_back_unless_a_guard_keeps_it() {
    for engine in EXHAUSTIVE_ENGINES {
        for scenario in ["bump bump | watch", "watch | bump bump"] {
            let search = |design| search(&versioned(design), engine, scenario);
            for design in [Design::Freed, Design::Unguarded] {
                let report = fails(search(design), "Panic").to_string();
                assert!(report.contains("at the address of object0"), "{report}");
            }
            for design in [Design::Guarded, Design::Tagged] {
                assert_eq!(passes(search(design)).coverage, Coverage::Complete);
            }
        }
    }
}

#[test]
fn a_weak_cas_fails_at_any_attempt_up_to_the_number_set() {
    fn tries<const TRIES: usize>(board: &Board) {
        assert!((0..TRIES).any(|_| {
            board.words[0]
                .compare_exchange_weak(0, 1, SeqCst, SeqCst)
                .is_ok()
        }));
    }
    let second_only = |board: &Board| {
        let results =
            [0, 1].map(|old| board.words[0].compare_exchange_weak(old, old + 1, SeqCst, SeqCst));
        assert_ne!(results, [Ok(0), Err(1)]);
    };
    for engine in [Engine::States, Engine::Weak, Engine::Shuttle] {
        fails(roles(engine, &[second_only]), "Panic");
        fails(roles(engine, &[tries::<2>]), "Panic");
        passes(roles(engine, &[tries::<3>]));
        fails(roles(engine, &[tries::<3>]).spurious_failures(3), "Panic");
        passes(roles(engine, &[tries::<1>]).spurious_failures(0));
    }
}

#[test]
fn a_search_says_when_it_has_forgotten_pointers() {
    let after = |bumps| {
        let scenario = format!("{}; bump | watch ;", "bump ".repeat(bumps));
        passes(search(
            &versioned(Design::Tagged),
            Engine::States,
            &scenario,
        ))
    };
    assert_eq!(after(2).coverage, Coverage::Complete);
    let aged = after(70);
    assert_eq!(aged.coverage, Coverage::Partial);
    assert!(aged.to_string().contains("too many pointers"), "{}", *aged);
}
