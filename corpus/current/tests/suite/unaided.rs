//! More published crates, under `assert` with a small budget. `VERIQ_BUDGET=10` gives them the default one.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use veriq_models::{Answer, Argument, Contract, Coverage, Driver, Engine, Sequential, Subject};

use crate::drivers::concurrent_queue;
use crate::drivers::expect::{fails, passes};

const BUDGET: Duration = Duration::from_millis(500);

#[track_caller]
fn briefly(subject: Subject) {
    subject.budget(BUDGET).assert();
}

/// An acquire-release ring can answer "empty" and "full" at once, unless its callers fence.
#[track_caller]
fn needs_fences(ring: fn(&str) -> Subject, name: &str) {
    let scenario = "push(1) ; push(2) push(3) | pop pop ;".parse().unwrap();
    let unfenced = ring(&format!("unfenced-{name}")).explore(Engine::Weak);
    fails(unfenced.scenario(scenario), &["`Subject::fenced()`"]);
    briefly(ring(name).fenced());
}

#[test]
fn concurrent_queue_unbounded() {
    briefly(concurrent_queue::with_capacity("cq-unbounded", None));
}

#[test]
fn concurrent_queue_bounded() {
    let queue = concurrent_queue::with_capacity("cq-bounded", Some(2));
    // Only a fence in assembly keeps the last thread from answering "empty".
    let scenario = "try_send(1) ; try_send(2) try_recv | try_recv ;";
    let search = queue.explore(Engine::Weak);
    passes(
        search.scenario(scenario.parse().unwrap()),
        Coverage::Complete,
    );
    briefly(queue);
}

/// Its false "full" is in `corpus/faulty`.
#[test]
fn concurrent_queue_single_loses_nothing() {
    briefly(concurrent_queue::with_capacity("cq-single", Some(1)).spurious());
}

#[test]
fn flume() {
    let driver = Driver::ends(|senders, receivers| {
        let (sender, receiver) = flume::bounded(1);
        (vec![sender; senders], vec![receiver; receivers])
    })
    .producer("send", |sender, [value]| sender.send(value).is_ok())
    .producer("try_send", |sender, [value]| sender.try_send(value).is_ok())
    .consumer("recv", |receiver, []| receiver.recv().ok())
    .consumer("try_recv", |receiver, []| receiver.try_recv().ok());
    briefly(Subject::new("flume", Contract::bounded_channel(1)).on_std(driver));
}

#[test]
fn kanal() {
    let driver = Driver::ends(|senders, receivers| {
        let (sender, receiver) = kanal::bounded(1);
        (vec![sender; senders], vec![receiver; receivers])
    })
    .producer("send", |sender, [value]| sender.send(value).is_ok())
    .producer("try_send", |sender, [value]| {
        sender.try_send(value) == Ok(true)
    })
    .consumer("recv", |receiver, []| receiver.recv().ok())
    .consumer("try_recv", |receiver, []| {
        receiver.try_recv().ok().flatten()
    });
    briefly(Subject::new("kanal", Contract::bounded_channel(1)).on_std(driver));
}

#[test]
fn rtrb() {
    let ring = |name: &str| {
        let driver = Driver::ends(|_, _| {
            let (producer, consumer) = rtrb::RingBuffer::new(2);
            (vec![producer], vec![consumer])
        })
        .producer("push", |ring, [value]| ring.push(value).is_ok())
        .consumer("pop", |ring, []| ring.pop().ok())
        .consumer("peek", |ring, []| ring.peek().ok().copied());
        let subject = Subject::new(name, Contract::bounded_queue(2));
        subject.single("push").single("pop").on_std(driver)
    };
    needs_fences(ring, "rtrb");
}

#[test]
fn ringbuf() {
    use ringbuf::traits::{Consumer, Producer, Split};

    let ring = |name: &str| {
        let driver = Driver::ends(|_, _| {
            let (producer, consumer) = ringbuf::HeapRb::new(2).split();
            (vec![producer], vec![consumer])
        })
        .producer("push", |ring, [value]| ring.try_push(value).is_ok())
        .consumer("pop", |ring, []| ring.try_pop());
        let subject = Subject::new(name, Contract::bounded_queue(2));
        subject.single("push").single("pop").on_std(driver)
    };
    needs_fences(ring, "ringbuf");
}

#[test]
fn st3() {
    use st3::{StealError, lifo::Worker};

    let driver = Driver::ends(|_, thieves| {
        let owner = Worker::new(512);
        let thieves = (0..thieves)
            .map(|_| (owner.stealer(), Worker::new(512)))
            .collect();
        (vec![owner], thieves)
    })
    .producer("push", |owner, [task]| owner.push(task).unwrap())
    .producer("pop", |owner, []| owner.pop())
    .consumer("steal", |(victim, own), []| {
        match victim.steal_and_pop(own, |_| 1) {
            Err(StealError::Busy) => Answer::Retry,
            other => other.ok().map(|(task, _)| task).into(),
        }
    })
    .consumer("steal_batch", |(victim, own), []| {
        own.pop()
            .or_else(|| Some(victim.steal_and_pop(own, |all| all - all / 2).ok()?.0))
    });
    briefly(Subject::new("st3", Contract::lifo_deque()).on_std(driver));
}

/// A push takes its index before it writes, so later ones can show first. That makes it a set, and no `Sequence`.
#[test]
fn boxcar() {
    let spec = Sequential::new(BTreeSet::new())
        .op("push", [Argument::Fresh], |all, [value]| {
            _ = all.insert(value)
        })
        .op("has", [Argument::Earlier("push")], |all, [value]| {
            all.contains(&value)
        });
    let driver = Driver::shared(boxcar::Vec::new)
        .op("push", |list, [value]| {
            assert_eq!(list[list.push(value)], value)
        })
        .op("has", |list, [value]| {
            list.iter().any(|(_, own)| *own == value)
        });
    briefly(Subject::new("boxcar", spec).on_std(driver));
}

#[test]
fn arc_swap() {
    let spec = Sequential::new(0)
        .op("swap", [Argument::Fresh], |held, [value]| {
            std::mem::replace(held, value)
        })
        .op("add", [], |held, []| std::mem::replace(held, *held + 100))
        .op("load", [], |held, []| *held);
    let driver = Driver::shared(|| arc_swap::ArcSwap::from_pointee(0))
        .op("swap", |cell, [value]| *cell.swap(Arc::new(value)))
        .op("add", |cell, []| *cell.rcu(|old| **old + 100))
        .op("load", |cell, []| **cell.load());
    briefly(Subject::new("arc-swap", spec).on_std(driver));
}

#[test]
fn triple_buffer() {
    let spec = Sequential::new(0)
        .op("write", [Argument::Fresh], |held, [value]| *held = value)
        .op("read", [], |held, []| *held);
    let driver = Driver::ends(|_, _| {
        let (input, output) = triple_buffer::triple_buffer(&0);
        (vec![input], vec![output])
    })
    .producer("write", |input, [value]| input.write(value))
    .consumer("read", |output, []| *output.read());
    let subject = Subject::new("triple_buffer", spec);
    briefly(subject.single("write").single("read").on_std(driver));
}

#[test]
fn dashmap() {
    let driver = Driver::shared(|| dashmap::DashMap::with_shard_amount(2))
        .op("insert", |map, [key, value]| map.insert(key, value))
        .op("remove", |map, [key]| {
            map.remove(&key).map(|(_, value)| value)
        })
        .op("get", |map, [key]| map.get(&key).map(|value| *value));
    briefly(Subject::new("dashmap", Contract::map()).on_std(driver));
}
