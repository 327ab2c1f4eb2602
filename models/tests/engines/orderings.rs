//! loom catches orderings that are too weak, and raises no alarm on those that suffice.

use veriq::atomics::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use veriq::atomics::{AtomicBool, AtomicU64, Atomics, UnsafeCell};
use veriq_models::{Driver, Engine, Model, Need, Sequential, SpecName, Subject, Verdict, audit};

use crate::{MODEL_ENGINES, fails, passes, search};

/// A queue for one value.
#[derive(Default)]
struct Mailbox {
    value: UnsafeCell<u64, Model>,
    full: AtomicBool<Model>,
}

// SAFETY: the model runs one thread at a time, and ends the run before a race on `value`.
unsafe impl Sync for Mailbox {}

fn mailbox(publish: Ordering, observe: Ordering) -> Subject {
    let driver = Driver::shared(Mailbox::default)
        .enqueue(move |mailbox, value| {
            // SAFETY: see `Sync`.
            mailbox.value.with_mut(|cell| unsafe { *cell = value });
            mailbox.full.store(true, publish);
        })
        .dequeue(move |mailbox| {
            mailbox.full.load(observe).then(|| {
                mailbox.full.store(false, Release);
                // SAFETY: see `Sync`.
                mailbox.value.with(|cell| unsafe { *cell })
            })
        });
    Subject::new("mailbox", SpecName::Fifo).on_model(driver)
}

#[test]
fn a_relaxed_publication_is_a_data_race() {
    let loom = |publish, observe| search(&mailbox(publish, observe), Engine::Loom, "enq(1) | deq");
    passes(loom(Release, Acquire));
    passes(loom(SeqCst, SeqCst));
    for (publish, observe) in [
        (Relaxed, Acquire),
        (Release, Relaxed),
        (Relaxed, SeqCst),
        (SeqCst, Relaxed),
    ] {
        let failure = fails(loom(publish, observe), "DataRace");
        assert!(failure.to_string().contains(file!()), "{failure}");
        let mended = failure.replay().run(&mailbox(Release, Acquire)).unwrap();
        assert_eq!(mended.verdict, Verdict::Pass);
    }
}

/// Each side raises its flag and reads the other's. One of them must see the other.
fn store_buffering(store: Ordering, fence: Option<Ordering>, load: Ordering) -> Subject {
    let driver = Driver::shared(<[AtomicU64<Model>; 4]>::default)
        .op("side", move |words, [side]| {
            let side = side as usize;
            // An earlier weak store must not let the `SeqCst` one be overlooked.
            words[side].store(0, Relaxed);
            words[side].store(1, store);
            fence.into_iter().for_each(Model::fence);
            words[2 + side].store(words[1 - side].load(load), Relaxed);
        })
        .op("met", |words, []| {
            words[2].load(Relaxed) + words[3].load(Relaxed) > 0
        });
    let spec = Sequential::new(())
        .op("side", [veriq_models::Argument::Below(2)], |(), [_]| ())
        .op("met", [], |(), []| true);
    Subject::new("store-buffering", spec).on_model(driver)
}

#[test]
fn store_buffering_needs_seq_cst() {
    let loom = |store, fence, load| {
        search(
            &store_buffering(store, fence, load),
            Engine::Loom,
            "; side(0) | side(1) ; met",
        )
    };
    passes(loom(SeqCst, None, SeqCst));
    passes(loom(Relaxed, Some(SeqCst), Relaxed));
    for (store, fence, load) in [
        (Release, None, Acquire),
        (Release, None, SeqCst),
        (SeqCst, None, Acquire),
        (Relaxed, Some(Ordering::AcqRel), Relaxed),
    ] {
        let failure = fails(loom(store, fence, load), "NotLinearizable");
        assert!(failure.to_string().contains("(stale)"), "{failure}");
        let mended = failure
            .replay()
            .run(&store_buffering(SeqCst, None, SeqCst))
            .unwrap();
        assert_ne!(mended.verdict, Verdict::Violation);
    }
}

#[test]
fn the_audit_tells_needed_orderings_from_the_rest() {
    let needs = |subject: Subject, scenario| -> Vec<Need> {
        let weakenings = audit(&[search(&subject, Engine::Loom, scenario)]).unwrap();
        weakenings
            .into_iter()
            .map(|weakening| weakening.need)
            .collect()
    };
    assert_eq!(
        needs(mailbox(SeqCst, Acquire), "enq(1) | deq"),
        [Need::SeqCstNotShown, Need::Needed, Need::NotShown]
    );
    assert_eq!(
        needs(
            store_buffering(SeqCst, None, SeqCst),
            "; side(0) | side(1) ; met"
        ),
        [Need::Needed; 2]
    );
    assert!(
        audit(&[search(
            &mailbox(Relaxed, Acquire),
            Engine::Loom,
            "enq(1) | deq"
        )])
        .is_err()
    );
}

/// The wrong answer is explained by an order before thread 0's first write, and by one
/// after its second. Only a read that the history puts strictly between them shows it.
#[test]
fn an_operation_is_seen_between_two_of_another_thread() {
    let driver = Driver::shared(AtomicU64::<Model>::default)
        .op("write", |word, [value]| word.store(value, SeqCst))
        .op("read", |word, []| Some(word.load(SeqCst) & 2));
    let subject = Subject::new("register", SpecName::Register).on_model(driver);
    for engine in MODEL_ENGINES {
        fails(
            search(&subject, engine, "write(0) ; write(1) write(0) | read ;"),
            "NotLinearizable",
        );
    }
}
