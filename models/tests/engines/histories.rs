//! A search that lets one history stand for an easier or a mirrored one keeps all the hardest.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use veriq::atomics::{AtomicU64, Ordering::SeqCst};
use veriq_models::Switches;
use veriq_models::{
    Argument, Driver, Engine, Exploration, Model, Sequential, SpecName, Subject, catalogue,
};

use crate::{fails, passes, search};

/// An operation, by its thread and its place in that.
type Id = (usize, usize);

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct History {
    answers: BTreeSet<(Id, u64)>,
    /// The first had returned when the second was called.
    pairs: BTreeSet<(Id, Id)>,
}

impl History {
    /// With the first two threads swapped.
    fn mirrored(&self) -> Self {
        let swap = |(thread, place): Id| ([1, 0, 2][thread], place);
        Self {
            answers: (self.answers.iter().map(|&(id, answer)| (swap(id), answer))).collect(),
            pairs: (self.pairs.iter().map(|&(a, b)| (swap(a), swap(b)))).collect(),
        }
    }
}

type Log = Arc<Mutex<BTreeSet<History>>>;

struct Words {
    words: [AtomicU64<Model>; 2],
    history: Mutex<History>,
    log: Log,
}

impl Words {
    /// Each octal digit of `code` is an access.
    fn run(&self, id: Id, mut code: u64) {
        let history = || self.history.lock().unwrap();
        let returned: Vec<_> = history()
            .answers
            .iter()
            .map(|&(own, _)| (own, id))
            .collect();
        history().pairs.extend(returned);
        let mut answer = 0;
        while code > 0 {
            let word = &self.words[code as usize % 2];
            match code % 8 / 2 {
                1 => answer = 4 * answer + word.load(SeqCst),
                2 => word.store(1, SeqCst),
                _ => answer = 4 * answer + word.swap(2, SeqCst),
            }
            code /= 8;
        }
        history().answers.insert((id, answer));
    }
}

fn logged(log: &Log) -> Subject {
    let log = Arc::clone(log);
    let driver = Driver::per_thread(move |threads| {
        let words = Arc::new(Words {
            words: Default::default(),
            history: Mutex::default(),
            log: Arc::clone(&log),
        });
        let handle = |thread| (Arc::clone(&words), (thread, 0));
        (0..threads.count()).map(handle).collect()
    })
    .op("run", |(words, id), [code]| {
        words.run(*id, code);
        id.1 += 1;
    })
    // Only a run that is judged has a last phase.
    .op("log", |(words, _), []| {
        let history = words.history.lock().unwrap().clone();
        words.log.lock().unwrap().insert(history);
    });
    let spec = Sequential::new(())
        .op("run", [Argument::Below(64)], |(), [_]| ())
        .op("log", [], |(), []| ());
    Subject::new("words", spec).on_model(driver)
}

fn hardest(histories: &BTreeSet<History>) -> BTreeSet<History> {
    let is_outdone = |own: &History| {
        let first = History {
            pairs: BTreeSet::new(),
            ..own.clone()
        };
        let mut alike = (histories.range(first..)).take_while(|other| other.answers == own.answers);
        alike.any(|other| other != own && other.pairs.is_superset(&own.pairs))
    };
    let kept = histories.iter().filter(|own| !is_outdone(own));
    kept.cloned().collect()
}

/// Three threads. With `twins`, the first two and only they do the same.
fn random_scenario(seed: u64, twins: bool) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut thread = |most| {
        let operations = (0..rng.usize(1..=most)).map(|_| {
            let code = (0..rng.usize(1..=2)).fold(0, |code, _| 8 * code + rng.u64(2..8));
            format!("run({code})")
        });
        operations.collect::<Vec<_>>().join(" ")
    };
    let [first, second, mut third] = [2, 2, 1].map(&mut thread);
    while twins && third == first {
        third = thread(1);
    }
    format!(
        "; {first} | {} | {third} ; log",
        if twins { &first } else { &second }
    )
}

#[test]
fn random_programs_keep_their_hardest_histories() {
    let mut reduced = 0;
    for seed in 0..200 {
        let (twins, bound) = (seed % 2 == 1, (seed % 5 == 0).then_some(1));
        let scenario = random_scenario(seed, twins);
        let tunings = [|search| search, Exploration::every_history];
        let [(on, states), (off, all_states)] = tunings.map(|tune| {
            let log = Log::default();
            let subject = logged(&log);
            let subject = if twins { subject.symmetric() } else { subject };
            let search = tune(search(&subject, Engine::States, &scenario));
            let states = passes(bound.into_iter().fold(search, Exploration::preemptions)).states;
            let mut histories = log.lock().unwrap().clone();
            let mirrored: Vec<_> = histories.iter().map(History::mirrored).collect();
            histories.extend(mirrored.into_iter().filter(|_| twins));
            (hardest(&histories), states)
        });
        assert_eq!(on, off, "seed {seed}: {scenario}");
        reduced += usize::from(states < all_states);
    }
    assert!(reduced > 120, "{reduced}");
}

#[test]
fn only_threads_that_do_the_same_are_twins() {
    let states = |scenario: &str, is_symmetric: bool| {
        let subject = logged(&Log::default());
        let subject = if is_symmetric {
            subject.symmetric()
        } else {
            subject
        };
        passes(search(&subject, Engine::States, scenario)).states
    };
    let [same, different] = ["run(38) | run(38)", "run(38) | run(39)"];
    assert!(states(same, true) < states(same, false));
    assert_eq!(states(different, true), states(different, false));
}

#[test]
fn fresh_values_change_places_unless_one_is_used_again() {
    let subject = catalogue::find("michael-scott").unwrap();
    let states = |scenario| passes(search(&subject, Engine::States, scenario)).states;
    assert!(states("; enq(1) | enq(2) ; enq(3)") < states("; enq(1) | enq(2) ; enq(1)"));
}

/// The drain borrows the first handle, and is left out if that one's thread is stopped.
#[test]
fn a_value_that_a_stopped_twin_hides_is_found() {
    let driver = Driver::shared(<[AtomicU64<Model>; 4]>::default)
        .enqueue(|words, value| {
            let [tail, _, slots @ ..] = &**words;
            slots[tail.fetch_add(1, SeqCst) as usize].store(value, SeqCst);
        })
        .dequeue(|words| {
            let [_, head, slots @ ..] = &**words;
            let value = slots.get(head.load(SeqCst) as usize)?.load(SeqCst);
            (value != 0).then(|| head.fetch_add(1, SeqCst))?;
            Some(value)
        });
    let subject = Subject::new("slots", SpecName::Fifo)
        .symmetric()
        .on_model(driver);
    fails(
        search(&subject, Engine::Progress, "enq(1) | enq(2)"),
        "FalseEm",
    );
}
