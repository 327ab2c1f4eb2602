//! Checks something that is no queue against a spec of its own: a set of small numbers.
//!
//! With a separate counter, its `len` can disagree with an `insert` that another thread
//! has already seen. Counting the bits mends that.
//!
//! Run it with `cargo run --example check_your_set`.

use std::collections::BTreeSet;

use veriq::atomics::Ordering::SeqCst;
use veriq::atomics::{AtomicU64, Atomics};
use veriq_models::Argument::Below;
use veriq_models::{Driver, Engine, Error, Model, Sequential, Subject};

struct BitSet<A: Atomics> {
    bits: AtomicU64<A>,
    count: AtomicU64<A>,
}

impl<A: Atomics> BitSet<A> {
    fn insert(&self, key: u64) -> bool {
        let added = self.bits.fetch_or(1 << key, SeqCst) & 1 << key == 0;
        self.count.fetch_add(added.into(), SeqCst);
        added
    }

    fn remove(&self, key: u64) -> bool {
        let removed = self.bits.fetch_and(!(1 << key), SeqCst) & 1 << key != 0;
        self.count.fetch_sub(removed.into(), SeqCst);
        removed
    }

    fn len_by_counter(&self) -> u64 {
        self.count.load(SeqCst)
    }

    fn len_by_bits(&self) -> u64 {
        self.bits.load(SeqCst).count_ones().into()
    }
}

fn subject(name: &str, len: fn(&BitSet<Model>) -> u64) -> Subject {
    let spec = Sequential::new(BTreeSet::new())
        .op("insert", [Below(2)], |set, [key]| set.insert(key))
        .op("remove", [Below(2)], |set, [key]| set.remove(&key))
        .op("len", [], |set, []| set.len());
    let driver = Driver::shared(|| BitSet {
        bits: AtomicU64::new(0),
        count: AtomicU64::new(0),
    })
    .op("insert", |set, [key]| set.insert(key))
    .op("remove", |set, [key]| set.remove(key))
    .op("len", move |set, []| len(set));
    Subject::new(name, spec).on_model(driver)
}

fn main() -> Result<(), Error> {
    let search = |subject: Subject| subject.explore(Engine::States).iterations(50_000).run();
    let counted = search(subject("set with a counter", BitSet::len_by_counter))?;
    let mended = search(subject("set that counts its bits", BitSet::len_by_bits))?;
    println!("{counted}\n\n{mended}");
    assert!(counted.failure.is_some() && mended.is_pass());
    Ok(())
}

#[test]
fn the_counter_is_caught() {
    main().unwrap();
}
