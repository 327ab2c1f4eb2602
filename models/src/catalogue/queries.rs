//! The structures once more, with their queries, and with values that the model can see being dropped.
//!
//! `NAME+queries` has `is_empty` beside the two operations. `NAME+channel` is a channel built on
//! `is_disconnected`. They are subjects of their own, since saved schedules depend on a driver's steps.

use std::collections::VecDeque;

use veriq::atomics::Atomics;
use veriq::block_tree::{self, reclaiming, sequence};
use veriq::{calendar, mpmc, mpsc, relaxed, spsc, stack};

use super::Effort::{Every, Iterations, Preemptions, Unbounded};
use super::Tier::{Deep, Quick, Suite};
use super::{GENERATED, Row};
use crate::Engine::{Shuttle, States, Weak};
use crate::{Argument, Contract, Driver, Model, Sequential, Subject};

/// A value in an object of its own. The model reports it if it is dropped twice, never, or while it is read.
struct Token(*mut u64);

// SAFETY: it owns its number, as a `Box` would.
unsafe impl Send for Token {}
// SAFETY: as above.
unsafe impl Sync for Token {}

impl Token {
    fn new(value: u64) -> Self {
        Self(Model::alloc(value))
    }

    fn value(&self) -> u64 {
        // SAFETY: the object is freed only when this is dropped.
        *unsafe { Model::deref(self.0) }
    }
}

impl Clone for Token {
    fn clone(&self) -> Self {
        Self::new(self.value())
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        // SAFETY: it is the object's only owner, and the model ends the run if a fault has made another.
        unsafe { Model::free(self.0) }
    }
}

fn opened(token: Option<Token>) -> Option<u64> {
    token.as_ref().map(Token::value)
}

type Values = VecDeque<u64>;

fn spec(argument: Argument, take: fn(&mut Values) -> Option<u64>) -> Sequential<Values> {
    Sequential::new(Values::new())
        .op("put", [argument], |values, [value]| values.push_back(value))
        .op("take", [], move |values, []| take(values))
        .op("empty", [], |values, []| values.is_empty())
}

fn fifo() -> Sequential<Values> {
    spec(Argument::Fresh, Values::pop_front)
}

macro_rules! two_sided {
    ($name:literal, $spec:expr, $build:expr, $put:ident, $take:ident) => {{
        let driver = Driver::ends($build)
            .producer("put", |end, [value]| end.$put(Token::new(value)))
            .consumer("take", |end, []| opened(end.$take()))
            .consumer("empty", |end, []| end.is_empty());
        Subject::new(concat!($name, "+queries"), $spec).on_model(driver)
    }};
}

macro_rules! one_sided {
    ($name:literal, $build:expr) => {{
        let driver = Driver::per_thread(|threads| $build(threads.count()))
            .op("put", |handle, [value]| handle.enqueue(Token::new(value)))
            .op("take", |handle, []| opened(handle.dequeue()))
            .op("empty", |handle, []| handle.is_empty());
        Subject::new(concat!($name, "+queries"), fifo()).on_model(driver)
    }};
}

macro_rules! channel {
    ($name:literal, $build:expr) => {{
        let driver = Driver::ends($build)
            .producer("try_send", |end, [value]| {
                let is_open = !end.is_disconnected();
                if is_open {
                    end.enqueue(Token::new(value));
                }
                is_open
            })
            .consumer("try_recv", |end, []| opened(end.dequeue()))
            .consumer("recv", |end, []| {
                while !end.is_disconnected() && end.is_empty() {
                    Model::spin_loop();
                }
                opened(end.dequeue())
            });
        let subject = Subject::new(concat!($name, "+channel"), Contract::channel());
        subject.single("recv").on_model(driver)
    }};
}

fn stack() -> Subject {
    let build = |pushers, _| {
        let (pushers, popper) = stack::stack_on::<Token, Model>(pushers);
        (pushers, vec![popper])
    };
    two_sided!(
        "stack",
        spec(Argument::Fresh, Values::pop_back),
        build,
        push,
        pop
    )
    .single("take")
}

fn sequence() -> Subject {
    let driver =
        Driver::per_thread(|threads| sequence::sequence_on::<Token, Model>(threads.count()))
            .op("put", |handle, [value]| {
                drop(handle.append(Token::new(value)))
            })
            .op("first", |handle, []| handle.get(0).map(Token::value))
            .op("empty", |handle, []| handle.is_empty());
    let spec = Sequential::new(None)
        .op("put", [Argument::Fresh], |first, [value]| {
            first.get_or_insert(value);
        })
        .op("first", [], |first, []| *first)
        .op("empty", [], |first, []| first.is_none());
    Subject::new("sequence+queries", spec).on_model(driver)
}

fn calendar() -> Subject {
    let least = |keys: &mut Values| keys.remove((0..keys.len()).min_by_key(|&place| keys[place])?);
    let driver = Driver::shared(calendar::Queue::<u64, Token, Model>::new_on)
        .op("put", |queue, [key]| queue.enqueue(key, Token::new(key)))
        .op("take", |queue, []| Some(queue.dequeue()?.1.value()))
        .op("empty", |queue, []| queue.is_empty());
    let subject = Subject::new("calendar+queries", spec(Argument::Key, least));
    subject.symmetric().on_model(driver)
}

#[rustfmt::skip]
pub(super) fn entries() -> Vec<(Subject, Vec<Row>)> {
    const SAMPLED: &[Row] = &[(Quick, Shuttle, GENERATED, Iterations(4_000))];
    const SMALL: &[Row] = &[(Quick, Weak, GENERATED, Every(2))];
    const SMALL_IF_DEEP: &[Row] = &[(Deep, Weak, GENERATED, Every(2))];
    const ONE_PRODUCER: &[Row] = &[(Quick, States, "put(1) put(2) | empty take empty", Unbounded)];
    const TWO_PRODUCERS: &[Row] = &[(Quick, States, "put(1) | put(2) | empty take empty", Preemptions(2))];
    const TWO_CONSUMERS: &[Row] = &[
        (Quick, States, "put(1) empty | empty take", Unbounded),
        (Quick, States, "put(1) ; empty take take | empty ;", Unbounded),
        (Suite, States, "put(1) put(2) ; empty take take | empty empty ;", Unbounded),
    ];
    const TWO_TAKERS: &[Row] = &[(Quick, States, "put(1) put(2) ; take empty | take empty ;", Unbounded)];
    const TREE: &[Row] = &[
        (Quick, Weak, "put(1) | empty take empty", Unbounded),
        (Suite, States, "put(1) take | empty empty", Unbounded),
    ];
    const SEQUENCE: &[Row] = &[(Quick, States, "put(1) | empty first empty", Unbounded)];
    const CALENDAR: &[Row] = &[
        (Quick, States, "put(1) | empty take empty", Unbounded),
        (Quick, States, "put(1) put(2) ; take take | empty empty ;", Unbounded),
        (Quick, States, "put(1) put(9) take ; take | empty ;", Unbounded),
        // `empty` may find an event that a dequeue has just scanned past,
        (Quick, States, "put(16) take put(24) ; take | put(17) | empty ;", Preemptions(3)),
        // or one in the backlog, whose flag a dequeue is about to clear.
        (Quick, States, "put(40) take put(1) take ; put(2) | take | empty take ;", Preemptions(2)),
        // Two threads may each build the next table, and the loser's shares the winner's values.
        (Quick, States, "put(5) put(5) put(5) ; take | take ;", Preemptions(2)),
    ];
    const ONE_SENDER: &[Row] = &[
        (Quick, Weak, "try_send(1) drop | recv recv", Unbounded),
        (Quick, Weak, "; try_send(1) | try_recv drop ; try_send(2)", Unbounded),
    ];
    const TWO_SENDERS: &[Row] = &[(Quick, States, "try_send(1) drop | try_send(2) drop | recv recv recv", Preemptions(2))];

    let spsc = |_, _| {
        let (producer, consumer) = spsc::queue_on::<Token, Model>();
        (vec![producer], vec![consumer])
    };
    let mpsc = |producers, _| {
        let (producers, consumer) = mpsc::queue_on::<Token, Model>(producers);
        (producers, vec![consumer])
    };
    let (mpmc, relaxed) = (mpmc::queue_on::<Token, Model>, relaxed::queue_on::<Token, Model>);
    let one_taker = |subject: Subject| {
        subject.rule("only one thread may take, since two may get the same value", |threads| threads.calling("take") <= 1)
    };
    let entries: [(Subject, &[&[Row]]); _] = [
        (two_sided!("spsc", fifo(), spsc, enqueue, dequeue).single("put").single("take"), &[ONE_PRODUCER, SMALL, SAMPLED]),
        (two_sided!("mpsc", fifo(), mpsc, enqueue, dequeue).single("take"), &[ONE_PRODUCER, TWO_PRODUCERS, SMALL, SAMPLED]),
        (stack(), &[ONE_PRODUCER, TWO_PRODUCERS, SMALL_IF_DEEP, SAMPLED]),
        (two_sided!("mpmc", fifo(), mpmc, enqueue, dequeue), &[ONE_PRODUCER, TWO_PRODUCERS, TWO_CONSUMERS, TWO_TAKERS, SMALL_IF_DEEP, SAMPLED]),
        (one_taker(two_sided!("relaxed", fifo(), relaxed, enqueue, dequeue)), &[ONE_PRODUCER, TWO_PRODUCERS, TWO_CONSUMERS, SAMPLED]),
        (one_sided!("block-tree", block_tree::queue_on::<Token, Model>), &[TREE, SAMPLED]),
        (one_sided!("block-tree-reclaiming", reclaiming::queue_on::<Token, Model>), &[TREE, SAMPLED]),
        (sequence(), &[SEQUENCE, SAMPLED]),
        (calendar(), &[CALENDAR, SAMPLED]),
        (channel!("spsc", spsc).single("try_send"), &[ONE_SENDER]),
        (channel!("mpsc", mpsc), &[ONE_SENDER, TWO_SENDERS]),
        (channel!("mpmc", mpmc), &[ONE_SENDER, TWO_SENDERS]),
        (channel!("relaxed", relaxed), &[ONE_SENDER, TWO_SENDERS]),
    ];
    entries.into_iter().map(|(subject, rows)| (subject, rows.concat())).collect()
}
