//! A search that leaves versions out of its states loses nothing.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex};

use veriq::atomics::hooks::{linked, summarised, versioned};
use veriq::atomics::{AtomicPtr, AtomicU64, Atomics, Ordering::SeqCst};
use veriq_models::Switches;
use veriq_models::{Argument, Driver, Engine, Model, Sequential, Subject};

use crate::{fails, passes, search, with_roles};

const VERSION: u64 = !0xff;

/// How a program departs from what it declares.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Lie {
    None,
    ShortVersion,
    NoIncrement,
    PlainStore,
    WritesOnTheWay,
    GivesUpOnTheWay,
}

/// What each operation answered, and the words at the end.
type Outcomes = Arc<Mutex<BTreeSet<(BTreeSet<(u64, u64)>, [u64; 3])>>>;

/// What an attempt has found, which a summary leaves out.
struct Seen(u64);

impl Hash for Seen {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

struct Node {
    node: AtomicU64<Model>,
    children: [AtomicU64<Model>; 2],
    lie: Lie,
    answers: Mutex<BTreeSet<(u64, u64)>>,
    outcomes: Outcomes,
}

impl Node {
    /// Returns how many attempts failed.
    fn refresh(&self) -> u64 {
        let step = if self.lie == Lie::NoIncrement {
            0
        } else {
            0x100
        };
        let Seen(mut seen) = summarised::<Model, _>(|| Seen(self.node.load(SeqCst)));
        for attempt in 0..2 {
            let left = self.children[0].load(SeqCst);
            match self.lie {
                Lie::WritesOnTheWay => _ = self.children[1].fetch_xor(left, SeqCst),
                Lie::GivesUpOnTheWay if left == 2 => return 3,
                _ => {}
            }
            let content = 4 * left + self.children[1].load(SeqCst);
            let new = (seen & VERSION).wrapping_add(step) | content;
            match self.node.compare_exchange(seen, new, SeqCst, SeqCst) {
                Ok(_) => return attempt,
                Err(found) => seen = found,
            }
        }
        2
    }

    fn run(&self, id: u64, code: u64) {
        let mut answer = 0;
        match code {
            0..4 => self.children[code as usize % 2].store(1 + code / 2, SeqCst),
            4 if self.lie == Lie::PlainStore => self.node.store(VERSION, SeqCst),
            _ => answer = self.node.load(SeqCst) & !VERSION,
        }
        if code < 4 {
            answer = linked(&self.node, || self.refresh());
        }
        self.answers.lock().unwrap().insert((id, answer));
    }

    /// Only a run that is judged has a last phase.
    fn log(&self) {
        let [left, right] = &self.children;
        let words = [&self.node, left, right].map(|word| word.load(SeqCst) & !VERSION);
        let answers = self.answers.lock().unwrap().clone();
        self.outcomes.lock().unwrap().insert((answers, words));
    }
}

fn subject(lie: Lie, outcomes: &Outcomes) -> Subject {
    let outcomes = Arc::clone(outcomes);
    let driver = Driver::shared(move || {
        let node = AtomicU64::new(VERSION);
        let is_short = lie == Lie::ShortVersion;
        versioned(&node, if is_short { 0xff00 } else { VERSION });
        Node {
            node,
            children: Default::default(),
            lie,
            answers: Mutex::default(),
            outcomes: Arc::clone(&outcomes),
        }
    })
    .op("run", |node, [id, code]| node.run(id, code))
    .op("log", |node, []| node.log());
    let arguments = [Argument::Fresh, Argument::Below(6)];
    let spec = Sequential::new(())
        .op("run", arguments, |(), [_, _]| ())
        .op("log", [], |(), []| ());
    Subject::new("node", spec).on_model(driver)
}

/// Says how many of the programs took fewer states with the reduction.
fn keeps_outcomes(lie: Lie, seeds: std::ops::Range<u64>) -> usize {
    let is_reduced = |&seed: &u64| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let [a, b, c, d] = [1, 2, 3, 4].map(|id| format!("run({id}, {})", rng.u64(..6)));
        let scenario = match seed % 4 {
            0 => format!("; {a} | {b} | {c} ; log"),
            _ => format!("; {a} {b} | {c} {d} ; log"),
        };
        let [(on, states), (off, all_states)] = [true, false].map(|summaries| {
            let outcomes = Outcomes::default();
            let search = search(&subject(lie, &outcomes), Engine::States, &scenario);
            let states = passes(search.summaries(summaries)).states;
            (outcomes.lock().unwrap().clone(), states)
        });
        assert_eq!(on, off, "seed {seed}, {lie:?}: {scenario}");
        states < all_states
    };
    seeds.filter(is_reduced).count()
}

#[test]
fn random_refreshes_keep_their_outcomes() {
    assert!(keeps_outcomes(Lie::None, 0..60) > 30);
}

#[test]
fn a_word_that_is_not_used_as_declared_is_searched_in_full() {
    use Lie::*;
    for lie in [
        ShortVersion,
        NoIncrement,
        PlainStore,
        WritesOnTheWay,
        GivesUpOnTheWay,
    ] {
        keeps_outcomes(lie, 100..130);
    }
}

#[test]
fn a_doomed_thread_that_follows_a_pointer_still_meets_its_release() {
    struct Shared(AtomicU64<Model>, [AtomicPtr<AtomicU64<Model>, Model>; 2]);
    impl Drop for Shared {
        fn drop(&mut self) {
            // SAFETY: no thread is left.
            unsafe { Model::free(self.1[0].load(SeqCst)) }
        }
    }
    fn build() -> Shared {
        let node = AtomicU64::new(0);
        versioned(&node, VERSION);
        let first = Model::alloc(AtomicU64::new(0));
        Shared(node, [first, first].map(AtomicPtr::new))
    }
    fn refresh(node: &AtomicU64<Model>, content: impl FnOnce() -> u64) {
        linked(node, || {
            let seen = node.load(SeqCst);
            let new = (seen & VERSION) + 0x100 + content();
            let _ = node.compare_exchange(seen, new, SeqCst, SeqCst);
        });
    }
    fn read(Shared(node, [current, _]): &Shared) {
        // SAFETY: none, which the search is to find.
        refresh(node, || unsafe { &*current.load(SeqCst) }.load(SeqCst));
    }
    fn replace(Shared(node, [current, _]): &Shared) {
        current.store(Model::alloc(AtomicU64::new(0)), SeqCst);
        refresh(node, || 0);
    }
    fn reclaim(Shared(node, [current, old]): &Shared) {
        let old = old.load(SeqCst);
        if node.load(SeqCst) < 0x100 || current.load(SeqCst) == old {
            return;
        }
        // SAFETY: as in `read`.
        unsafe { Model::free(old) }
    }
    let subject = with_roles(
        build,
        &[("read", read), ("replace", replace), ("reclaim", reclaim)],
    );
    fails(
        search(&subject.leaky(), Engine::States, "replace | read | reclaim"),
        "UseAfterFree",
    );
}
