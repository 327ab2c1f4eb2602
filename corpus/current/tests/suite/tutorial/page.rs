//! The code of `docs/tutorial.md`.

use std::sync::atomic::{AtomicBool, Ordering::*};

pub fn only_one_enters() {
    veriq_models::model(|| {
        let wants = [AtomicBool::new(false), AtomicBool::new(false)];
        let enter = |me: usize| {
            wants[me].store(true, Release);
            !wants[1 - me].load(Acquire)
        };
        std::thread::scope(|scope| {
            let other = scope.spawn(|| enter(1));
            assert!(!(enter(0) & other.join().unwrap()));
        });
    });
}

use veriq_models::{Contract, Driver, Subject};

pub fn array_queue_is_a_bounded_queue() {
    let driver = Driver::shared(|| crossbeam_queue::ArrayQueue::new(2))
        .op("push", |queue, [value]| queue.push(value).is_ok())
        .op("pop", |queue, []| queue.pop());
    Subject::new("ArrayQueue", Contract::bounded_queue(2))
        .on_std(driver)
        .assert();
}

fn channel() -> Subject {
    let driver = Driver::ends(|senders, receivers| {
        let (sender, receiver) = crossbeam_channel::unbounded();
        (vec![sender; senders], vec![receiver; receivers])
    })
    .producer("send", |sender, [value]| sender.send(value).is_ok())
    .consumer("recv", |receiver, []| receiver.recv().ok())
    .consumer("try_recv", |receiver, []| receiver.try_recv().ok());
    Subject::new("channel", Contract::channel()).on_std(driver)
}

use veriq_models::Engine;

pub fn one_scenario_completely() {
    let scenario = "send(1) drop | try_recv try_recv".parse().unwrap();
    channel().explore(Engine::Weak).scenario(scenario).assert();
}

use std::sync::atomic::AtomicU64;
use veriq_models::{Argument, Sequential};

pub fn a_spec_of_your_own() {
    let spec = Sequential::new(0)
        .op("offer", [Argument::Below(4)], |best, [bid]| {
            *best = bid.max(*best)
        })
        .op("best", [], |best, []| *best);
    let driver = Driver::shared(|| AtomicU64::new(0))
        .op("offer", |best, [bid]| _ = best.fetch_max(bid, SeqCst))
        .op("best", |best, []| best.load(SeqCst));
    Subject::new("auction", spec).on_std(driver).assert();
}
