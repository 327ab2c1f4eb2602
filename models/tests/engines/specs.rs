//! Each built-in spec passes a structure under a lock, and catches one that is wrong in one way.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use veriq::atomics::Ordering::{Acquire, Release};
use veriq::atomics::{AtomicU64, UnsafeCell};
use veriq_models::{Answer, Contract, Driver, Engine, Exploration, Model, Subject};

use crate::{fails, passes, search};

#[derive(Default)]
struct Locked<T>(AtomicU64<Model>, UnsafeCell<T, Model>);

// SAFETY: the cell is used only under the lock.
unsafe impl<T> Sync for Locked<T> {}

impl<T> Locked<T> {
    fn try_with<R>(&self, code: impl FnOnce(&mut T) -> R) -> Option<R> {
        (self.0.swap(1, Acquire) == 0).then(|| {
            // SAFETY: the lock is held.
            let result = self.1.with_mut(|inner| code(unsafe { &mut *inner }));
            self.0.store(0, Release);
            result
        })
    }

    fn with<R>(&self, mut code: impl FnMut(&mut T) -> R) -> R {
        std::iter::repeat(())
            .find_map(|()| self.try_with(&mut code))
            .unwrap()
    }
}

type Values = Locked<VecDeque<u64>>;

fn pairs(subject: &Subject) -> Exploration {
    subject
        .explore(Engine::States)
        .every_scenario(2)
        .preemptions(1)
}

fn offer(values: &mut VecDeque<u64>, value: u64, room: usize) -> bool {
    (values.len() < room)
        .then(|| values.push_back(value))
        .is_some()
}

#[test]
fn a_bounded_queue_is_full_exactly_at_its_capacity() {
    let queue = |room| {
        let driver = Driver::shared(Values::default)
            .op("push", move |queue, [value]| {
                queue.with(|values| offer(values, value, room))
            })
            .dequeue(|queue| queue.with(VecDeque::pop_front));
        Subject::new("bounded", Contract::bounded_queue(3)).on_model(driver)
    };
    passes(pairs(&queue(3)));
    let early = fails(pairs(&queue(2)), "NotLinearizable").to_string();
    assert!(
        early.contains("answered false; the spec allowed true"),
        "{early}"
    );
    fails(pairs(&queue(4)), "NotLinearizable");
}

#[test]
fn a_spurious_answer_may_be_allowed_and_a_wrong_value_never_is() {
    let queue = |pop: fn(&Values) -> Option<u64>| {
        let driver = Driver::shared(Values::default)
            .op("push", |queue, [value]| {
                queue.try_with(|values| offer(values, value, 3)) == Some(true)
            })
            .dequeue(move |queue| pop(queue));
        Subject::new("hasty", Contract::bounded_queue(3)).on_model(driver)
    };
    let hasty = queue(|queue| queue.try_with(VecDeque::pop_front)?);
    fails(pairs(&hasty), "NotLinearizable");
    passes(pairs(&hasty.spurious()));

    let lost = |queue: &Values| {
        queue
            .try_with(VecDeque::pop_front)
            .unwrap_or_else(|| queue.with(VecDeque::pop_front).and(None))
    };
    let doubled = |queue: &Values| {
        queue
            .try_with(VecDeque::pop_front)
            .unwrap_or_else(|| queue.with(|values| values.front().copied()))
    };
    let reordered = |queue: &Values| {
        queue
            .try_with(VecDeque::pop_front)
            .unwrap_or_else(|| queue.with(VecDeque::pop_back))
    };
    for pop in [lost, doubled, reordered] {
        fails(pairs(&queue(pop).spurious()), "NotLinearizable");
    }
}

#[derive(Default)]
struct Channel {
    values: Values,
    /// How many values are there, and 1,000 once it is closed.
    signal: AtomicU64<Model>,
}

/// Its drop closes the channel, if it says so.
struct Sender(Arc<Channel>, bool);

impl Drop for Sender {
    fn drop(&mut self) {
        self.0.signal.fetch_add(1_000 * u64::from(self.1), Release);
    }
}

fn channel(closes: bool, drains: bool) -> Subject {
    let take = |channel: &Channel| {
        channel.values.with(|values| {
            values
                .pop_front()
                .inspect(|_| _ = channel.signal.fetch_sub(1, Release))
        })
    };
    let driver = Driver::ends(move |_, _| {
        let channel = Arc::<Channel>::default();
        (vec![Sender(Arc::clone(&channel), closes)], vec![channel])
    })
    .producer("send", |Sender(channel, _), [value]| {
        channel.values.with(|values| {
            (
                values.push_back(value),
                channel.signal.fetch_add(1, Release),
            )
                .0
        })
    })
    .consumer("try_recv", move |channel, []| take(channel))
    .consumer("recv", move |channel, []| {
        let signal =
            std::iter::repeat_with(|| channel.signal.load(Acquire)).find(|&signal| signal > 0);
        (drains || signal < Some(1_000)).then(|| take(channel))?
    });
    Subject::new("channel", Contract::channel())
        .single("send")
        .single("recv")
        .on_model(driver)
}

#[test]
fn a_channel_closes_with_its_last_sender() {
    let scenario = "send(1) drop | recv recv";
    passes(search(&channel(true, true), Engine::Weak, scenario));
    fails(
        search(&channel(false, true), Engine::Weak, scenario),
        "EndlessLoop",
    );
    fails(
        search(&channel(true, false), Engine::Weak, scenario),
        "NotLinearizable",
    );

    let error = search(&channel(true, true), Engine::Weak, "send(1) | recv recv")
        .run()
        .unwrap_err();
    assert!(
        error.to_string().contains("even a correct channel"),
        "{error}"
    );
}

/// A thief keeps what `batch` takes.
fn deque(contract: Contract, batch: fn(&mut VecDeque<u64>) -> Vec<u64>) -> Subject {
    let driver = Driver::ends(|_, thieves| {
        let tasks = Arc::<Values>::default();
        (vec![Arc::clone(&tasks)], vec![(tasks, Vec::new()); thieves])
    })
    .producer("push", |tasks, [task]| {
        tasks.with(|tasks| tasks.push_back(task))
    })
    .producer("pop", |tasks, []| tasks.with(VecDeque::pop_back))
    .consumer("steal", |(tasks, _), []| {
        tasks
            .try_with(VecDeque::pop_front)
            .map_or(Answer::Retry, Into::into)
    })
    .consumer("steal_batch", move |(tasks, kept), []| {
        if kept.is_empty() {
            *kept = tasks.with(batch);
        }
        kept.pop()
    });
    Subject::new("deque", contract).on_model(driver)
}

#[test]
fn a_deque_has_one_owner_and_hands_out_each_task_once() {
    let two = |tasks: &mut VecDeque<u64>| tasks.drain(..tasks.len().min(2)).collect();
    passes(pairs(&deque(Contract::lifo_deque(), two)));
    fails(
        pairs(&deque(Contract::fifo_deque(), two)),
        "NotLinearizable",
    );
    let doubled = |tasks: &mut VecDeque<u64>| {
        tasks
            .pop_front()
            .into_iter()
            .chain(tasks.front().copied())
            .collect()
    };
    let lost = |tasks: &mut VecDeque<u64>| std::mem::take(tasks).into_iter().take(1).collect();
    for batch in [doubled, lost] {
        fails(
            pairs(&deque(Contract::lifo_deque(), batch)),
            "NotLinearizable",
        );
    }
    let error = search(
        &deque(Contract::lifo_deque(), two),
        Engine::States,
        "push(1) | pop",
    )
    .run()
    .unwrap_err();
    assert!(
        error
            .to_string()
            .contains("only one thread may call `push` or `pop`"),
        "{error}"
    );
}

#[test]
#[cfg_attr(not(feature = "long"), ignore = "it needs the feature `long`")]
fn a_set_and_a_map_must_check_and_insert_in_one_step() {
    type Entries = Locked<BTreeMap<u64, u64>>;
    let atomic = |entries: &Entries, key, value| entries.with(|entries| entries.insert(key, value));
    let split = |entries: &Entries, key, value| {
        let old = entries.with(|entries| entries.get(&key).copied());
        entries.with(|entries| entries.insert(key, value));
        old
    };
    let subjects = |insert: fn(&Entries, u64, u64) -> Option<u64>| {
        let set = Driver::shared(Entries::default)
            .op("insert", move |set, [key]| insert(set, key, 1).is_none())
            .op("remove", |set, [key]| {
                set.with(|set| set.remove(&key).is_some())
            });
        let map = Driver::shared(Entries::default)
            .op("insert", move |map, [key, value]| insert(map, key, value))
            .op("get", |map, [key]| map.with(|map| map.get(&key).copied()));
        [
            Subject::new("set", Contract::set()).on_model(set),
            Subject::new("map", Contract::map()).on_model(map),
        ]
    };
    for (right, wrong) in subjects(atomic).iter().zip(subjects(split)) {
        passes(pairs(right));
        fails(pairs(&wrong), "NotLinearizable");
        let error = pairs(&wrong.spurious()).run().unwrap_err();
        assert!(error.to_string().contains("could be spurious"), "{error}");
    }
}
