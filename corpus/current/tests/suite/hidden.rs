//! A structure on the atomics layer is seen whole, with what it keeps in std's types.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64 as StdU64, Ordering::SeqCst};

use veriq::atomics::AtomicU64;
use veriq_models::{Coverage, Driver, Engine, Exploration, Model, Sequential, Subject};

use crate::drivers::expect::{fails, passes};

fn counter<T: Default + Send + Sync + 'static>(
    name: &str,
    next: fn(&AtomicU64<Model>, &T) -> u64,
) -> Exploration {
    let spec = Sequential::new(0_u64).op("next", [], |count, []| {
        *count += 1;
        *count
    });
    let driver = Driver::shared(|| (AtomicU64::new(0), T::default()))
        .op("next", move |shared, []| next(&shared.0, &shared.1));
    Subject::new(name, spec)
        .on_model(driver)
        .explore(Engine::Weak)
        .scenario("next | next".parse().unwrap())
}

#[test]
fn a_forgotten_std_atomic() {
    let search = counter("forgotten", |seen, count: &StdU64| {
        seen.fetch_add(1, SeqCst);
        let next = count.load(SeqCst) + 1;
        count.store(next, SeqCst);
        next
    });
    fails(search, &["hidden.rs:"]);
}

#[test]
fn a_std_lock_around_model_atomics() {
    let search = counter("locked", |count, lock: &Mutex<()>| {
        let _guard = lock.lock().unwrap();
        let next = count.load(SeqCst) + 1;
        count.store(next, SeqCst);
        next
    });
    passes(search, Coverage::Complete);
}

#[test]
fn a_thread_local_between_model_atomics() {
    thread_local!(static SCRATCH: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });
    let search = counter("scratch", |count, (): &()| {
        SCRATCH.set(count.fetch_add(1, SeqCst) + 1);
        count.load(SeqCst);
        SCRATCH.get()
    });
    passes(search, Coverage::Complete);
}
