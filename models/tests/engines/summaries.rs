//! A thread that forgets what its summarised steps have read loses nothing.

use std::ptr::null_mut;

use veriq::atomics::hooks::summarised;
use veriq::atomics::{AtomicPtr, AtomicU64, Atomics, Ordering::SeqCst, UnsafeCell};
use veriq_models::Switches;
use veriq_models::{Engine, Model, catalogue};

use crate::litmus::{Kind, Program};
use crate::{Board, fails, roles, search, with_roles};

#[test]
#[cfg_attr(not(feature = "long"), ignore = "it needs the feature `long`")]
fn random_programs_keep_their_outcomes_and_their_faults() {
    let (mut reduced, mut faulty) = (0, 0);
    for seed in 0..600 {
        let kind = [Kind::Words, Kind::Pointers, Kind::Careless][seed as usize % 3];
        let program = Program::random(seed, kind);
        let [(on, states), (off, all_states)] = [true, false].map(|summaries| {
            let (search, outcomes) = program.with_summaries(Engine::States);
            let outcome = search.summaries(summaries).run().unwrap();
            let outcomes = outcomes.lock().unwrap().clone();
            (outcome.is_pass().then_some(outcomes), outcome.states)
        });
        assert_eq!(on, off, "seed {seed}: {program:?}");
        reduced += usize::from(states < all_states);
        faulty += usize::from(on.is_none());
    }
    assert!(reduced > 100 && faulty > 20, "{reduced}, {faulty}");
}

/// A reduced search runs only real schedules, so an equal count is an equal set.
#[test]
#[cfg_attr(not(feature = "long"), ignore = "it needs the feature `long`")]
fn every_subject_and_variant_keeps_its_histories_or_its_fault() {
    let (mut reduced, mut caught) = (0, 0);
    for subject in catalogue::subjects() {
        let scenarios: &[_] = match subject.name().split('/').next().unwrap() {
            "spsc" => &["enq(1) peek | deq"],
            "mpsc" => &["enq(1) enq(2) | deq", "enq(1) | enq(2) | deq deq"],
            "stack" => &["push(1) | push(2) | pop pop"],
            "mpmc" | "relaxed" => &["enq(1) | enq(2) deq deq deq", "enq(1) deq | deq"],
            "sequence" => &["append(1) get(1) | append(2) index(2)"],
            "calendar" => &["deq | enq(16)"],
            _ => &["enq(1) | deq", "enq(1) ; deq | deq enq(2) ;"],
        };
        for (scenario, engine) in scenarios.iter().zip([Engine::Progress, Engine::States]) {
            let search = search(&subject, engine, scenario).shrink(false);
            let [on, off] = [true, false].map(|summaries| {
                let search = search.clone().every_history();
                search.summaries(summaries).run().unwrap()
            });
            assert_eq!(search.run().unwrap().verdict(), off.verdict(), "{off}");
            assert_eq!(on.verdict(), off.verdict(), "{on}\n{off}");
            assert!(!on.is_pass() || on.histories == off.histories, "{on}");
            reduced += usize::from(on.is_pass() && on.states < off.states);
            caught += usize::from(on.failure.is_some());
        }
    }
    assert!(reduced >= 8 && caught >= 6, "{reduced}, {caught}");
}

/// The first run has the copy made before the store, and reaches the same words.
#[test]
fn what_a_summarised_step_has_put_into_a_new_object_still_counts() {
    struct Copier(AtomicU64<Model>, AtomicPtr<u64, Model>);
    impl Drop for Copier {
        fn drop(&mut self) {
            // SAFETY: `copy` has run, and no thread is left.
            unsafe { Model::free(self.1.load(SeqCst)) }
        }
    }
    let build = || Copier(AtomicU64::new(0), AtomicPtr::new(null_mut()));
    fn copy(own: &Copier) {
        summarised::<Model, _>(|| own.1.store(Model::alloc(own.0.load(SeqCst)), SeqCst));
    }
    fn check(own: &Copier) {
        // SAFETY: `copy` has run, and its object is freed only with the structure.
        assert_eq!(*unsafe { Model::deref(own.1.load(SeqCst)) }, 0);
    }
    let subject = with_roles(
        build,
        &[
            ("copy", copy),
            ("set", |own| flicker(&own.0)),
            ("check", check),
        ],
    );
    fails(
        search(&subject, Engine::States, "; copy | set ; check"),
        "Panic",
    );
}

/// The reader enters the cell only if it has seen the passing 1, and then keeps nothing of that.
#[test]
fn a_plain_access_at_the_end_of_summarised_steps_stays_open() {
    fn reader(board: &Board) {
        summarised::<Model, _>(|| {
            if board.words[0].load(SeqCst) == 1 {
                board.enter();
            }
        });
        board.words[1].load(SeqCst);
    }
    fn writer(board: &Board) {
        flicker(&board.words[0]);
        board.enter();
    }
    fails(roles(Engine::States, &[reader, writer]), "DataRace");
}

fn flicker(word: &AtomicU64<Model>) {
    for value in [1, 0, 0] {
        word.store(value, SeqCst);
    }
}

#[test]
fn two_cells_that_are_written_at_once_still_count() {
    struct Pair(AtomicU64<Model>, [UnsafeCell<u64, Model>; 2]);
    // SAFETY: the scenario orders the accesses to the cells.
    unsafe impl Sync for Pair {}
    fn copy(Pair(word, [outer, inner]): &Pair) {
        summarised::<Model, _>(|| {
            let value = word.load(SeqCst);
            // SAFETY: no other thread uses the cells.
            outer.with_mut(|x| inner.with_mut(|y| unsafe { (*x, *y) = (value, value) }));
        });
    }
    fn check(pair: &Pair) {
        // SAFETY: the threads have ended.
        assert_eq!(pair.1[0].with(|value| unsafe { *value }), 0);
    }
    let subject = with_roles(
        || Pair(AtomicU64::new(0), [0; 2].map(UnsafeCell::new)),
        &[
            ("copy", copy),
            ("set", |pair| flicker(&pair.0)),
            ("check", check),
        ],
    );
    fails(
        search(&subject, Engine::States, "; copy | set ; check"),
        "Panic",
    );
}

#[test]
fn an_open_use_remembers_whether_it_was_guarded() {
    type Shared = (AtomicPtr<u64, Model>, [AtomicU64<Model>; 2]);
    fn read((pointer, [word, other]): &Shared) {
        summarised::<Model, _>(|| {
            let mut guard = Some(Model::pin());
            let object = pointer.load(SeqCst);
            if !object.is_null() {
                guard.take_if(|_| word.load(SeqCst) == 1);
                // SAFETY: none if the guard is gone, which the search is to find.
                let _value = *unsafe { Model::deref(object) };
            }
        });
        other.load(SeqCst);
    }
    fn retire((pointer, [word, _]): &Shared) {
        flicker(word);
        let guard = Model::pin();
        // SAFETY: the object has been unlinked.
        unsafe { guard.retire(pointer.swap(null_mut(), SeqCst)) }
    }
    let subject = with_roles::<Shared>(
        || (AtomicPtr::new(Model::alloc(7)), [0; 2].map(AtomicU64::new)),
        &[("read", read), ("retire", retire)],
    );
    for scenario in ["read | retire", "retire | read"] {
        fails(search(&subject, Engine::States, scenario), "UseAfterFree");
    }
}
