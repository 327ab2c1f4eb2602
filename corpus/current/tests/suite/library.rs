//! Correct uses of std raise no alarm.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::*};
use std::sync::{Arc, Barrier, Condvar, Mutex, OnceLock, RwLock, mpsc};
use std::thread;

use veriq_models::{Contract, Coverage, Driver, Engine, SpecName, Subject};

use crate::drivers::expect::passes;
use crate::{both, holds};

#[test]
fn scoped_counter() {
    holds(|| {
        let count = AtomicU32::new(0);
        both(
            || count.fetch_add(1, Relaxed),
            || count.fetch_add(1, Relaxed),
        );
        assert_eq!(count.into_inner(), 2);
    });
}

#[test]
fn mutex() {
    holds(|| {
        let count = Mutex::new(0);
        both(
            || *count.lock().unwrap() += 1,
            || *count.lock().unwrap() += 1,
        );
        assert_eq!(count.into_inner().unwrap(), 2);
    });
}

#[test]
fn mutex_around_a_vec() {
    let stack = Subject::new("locked-vec", SpecName::Stack).on_std(
        Driver::shared(|| Mutex::new(Vec::new()))
            .enqueue(|stack, value| stack.lock().unwrap().push(value))
            .dequeue(|stack| stack.lock().unwrap().pop()),
    );
    for engine in [Engine::States, Engine::Weak] {
        let scenario = "push(1) | push(2) | pop".parse().unwrap();
        passes(stack.explore(engine).scenario(scenario), Coverage::Complete);
    }
}

#[test]
fn rw_lock() {
    holds(|| {
        let pair = RwLock::new([0, 0]);
        let (_, seen) = both(|| pair.write().unwrap().fill(1), || *pair.read().unwrap());
        assert_eq!(seen[0], seen[1]);
    });
}

#[test]
fn condvar() {
    holds(|| {
        let (ready, change) = (Mutex::new(false), Condvar::new());
        let announce = || {
            *ready.lock().unwrap() = true;
            change.notify_one();
        };
        both(announce, || {
            assert!(
                *change
                    .wait_while(ready.lock().unwrap(), |ready| !*ready)
                    .unwrap()
            );
        });
    });
}

#[test]
fn barrier() {
    holds(|| {
        let (barrier, flag) = (Barrier::new(2), AtomicBool::new(false));
        let set = || (flag.store(true, Relaxed), barrier.wait());
        let (_, (_, seen)) = both(set, || (barrier.wait(), flag.load(Relaxed)));
        assert!(seen);
    });
}

#[test]
fn once_lock_in_a_static() {
    static NAME: OnceLock<String> = OnceLock::new();
    holds(|| {
        assert_eq!(NAME.get(), None);
        let (one, other) = both(
            || NAME.get_or_init(|| "a".into()),
            || NAME.get_or_init(|| "b".into()),
        );
        assert_eq!(one, other);
    });
    assert_eq!(NAME.get(), None);
}

#[test]
fn arc_and_weak() {
    holds(|| {
        let strong = Arc::new(String::from("text"));
        let weak = Arc::downgrade(&strong);
        thread::spawn(move || drop(strong));
        assert!(weak.upgrade().is_none_or(|text| *text == "text"));
    });
}

#[test]
fn channel() {
    veriq_models::model(|| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || sender.send(1).unwrap());
        assert_eq!(receiver.recv(), Ok(1));
    });
}

#[test]
fn channel_with_two_senders() {
    let driver = Driver::ends(|senders, _| {
        let (sender, receiver) = mpsc::channel();
        (vec![sender; senders], vec![receiver])
    })
    .producer("send", |sender, [value]| sender.send(value).is_ok())
    .consumer("recv", |receiver, []| receiver.recv().ok());
    let search = Subject::new("mpsc", Contract::channel())
        .on_std(driver)
        .explore(Engine::States);
    let scenario = "send(1) | send(2) | recv recv".parse().unwrap();
    passes(
        search.scenario(scenario).preemptions(3),
        Coverage::Bounded(3),
    );
}

#[test]
fn rendezvous_channel() {
    veriq_models::model(|| {
        let (sender, receiver) = mpsc::sync_channel(0);
        assert_eq!(
            both(move || sender.send(1), || receiver.recv()),
            (Ok(()), Ok(1))
        );
    });
}

#[test]
fn park_and_unpark() {
    holds(|| {
        let (flag, waiter) = (AtomicBool::new(false), thread::current());
        let announce = || (flag.store(true, Release), waiter.unpark());
        both(announce, || {
            while !flag.load(Acquire) {
                thread::park();
            }
        });
    });
}

#[test]
fn lazy_lock_publishes_its_value() {
    static NUMBERS: std::sync::LazyLock<Vec<u64>> = std::sync::LazyLock::new(|| vec![7]);
    holds(|| assert_eq!(both(|| NUMBERS[0], || NUMBERS[0]), (7, 7)));
}

#[test]
fn polling_through_a_mutex() {
    veriq_models::model(|| {
        let ready = Mutex::new(false);
        both(
            || *ready.lock().unwrap() = true,
            || {
                while !*ready.lock().unwrap() {
                    thread::yield_now();
                }
            },
        );
    });
}

#[test]
fn a_scope_passes_on_a_panic() {
    veriq_models::model(|| {
        let scope = || thread::scope(|scope| drop(scope.spawn(|| panic!("expected"))));
        assert!(std::panic::catch_unwind(scope).is_err());
    });
}

#[test]
fn a_leak_may_be_allowed() {
    let _ = veriq_models::Builder::new().leaky().check(|| {
        let flag = &*Box::leak(Box::new(AtomicBool::new(false)));
        thread::spawn(|| flag.store(true, Relaxed)).join().unwrap();
        assert!(flag.load(Relaxed));
    });
}

#[test]
fn four_threads() {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    holds(|| {
        let threads = [(); 4].map(|()| thread::spawn(|| COUNT.fetch_add(1, Relaxed)));
        threads
            .into_iter()
            .for_each(|thread| _ = thread.join().unwrap());
        assert_eq!(COUNT.load(Relaxed), 4);
    });
}

#[test]
fn polling_a_thread() {
    veriq_models::model(|| {
        let thread = thread::spawn(|| 7);
        while !thread.is_finished() {
            thread::yield_now();
        }
        assert_eq!(thread.join().unwrap(), 7);
    });
}

/// A search's process lacks them, and its own threads may be given their places.
#[test]
fn beside_other_threads_of_the_test() {
    let gate = Barrier::new(9);
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| (gate.wait(), gate.wait()));
        }
        gate.wait();
        let result = std::panic::catch_unwind(four_threads);
        gate.wait();
        assert!(result.is_ok());
    });
}
