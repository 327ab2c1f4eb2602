//! The queries are linearizable with the operations.

use std::collections::VecDeque;

use veriq::block_tree::{self, reclaiming, sequence};
use veriq::{calendar, mpmc, mpsc, relaxed, spsc, stack};
use veriq_models::{Argument, Driver, Engine, Model, Sequential, Subject, Threads};

/// The values in order of arrival, and how many producers have been dropped.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State(VecDeque<u64>, usize);

type Take = fn(&mut VecDeque<u64>) -> Option<u64>;

fn spec(take: Take) -> Sequential<State> {
    Sequential::new(State::default())
        .op("put", [Argument::Fresh], |state, [value]| {
            state.0.push_back(value)
        })
        .op("take", [], move |state, []| take(&mut state.0))
        .op("empty", [], |state, []| state.0.is_empty())
}

/// `closed(n)` asks whether all `n` producers are gone.
fn closable(take: Take) -> Sequential<State> {
    spec(take).op("close", [], |state, []| state.1 += 1).op(
        "closed",
        [Argument::Below(3)],
        |state, [all]| state.1 as u64 == all,
    )
}

/// Searches a scenario of two threads to the end under `states` and `weak`, and a larger
/// one within two preemptions under `states`.
#[track_caller]
fn passes(subject: &Subject, scenarios: &[&str]) {
    for scenario in scenarios {
        let search = |engine| subject.explore(engine).scenario(scenario.parse().unwrap());
        let searches = match scenario.matches('|').count() {
            1 => vec![search(Engine::States), search(Engine::Weak)],
            _ => vec![search(Engine::States).preemptions(2)],
        };
        for search in searches {
            let outcome = search.run().unwrap();
            if let Some(failure) = &outcome.failure {
                panic!("{failure}");
            }
            assert!(outcome.is_pass(), "{outcome}");
        }
    }
}

/// Builds a producer for each thread that puts, and a consumer for each that asks if it is empty.
fn deal<P: IntoIterator, C: IntoIterator>(
    build: fn(usize, usize) -> (P, C),
    threads: &Threads,
) -> impl Iterator<Item = (Option<P::Item>, Option<C::Item>)> {
    let (producers, consumers) = build(threads.calling("put"), threads.calling("empty"));
    (threads.deal("put", producers)).zip(threads.deal("empty", consumers))
}

macro_rules! two_sided {
    ($name:literal, $build:expr, $put:ident, $take:ident, $order:expr) => {{
        let driver = Driver::per_thread(move |threads| deal($build, threads).collect())
            .op("put", |ends, [value]| ends.0.as_mut().unwrap().$put(value))
            .op("take", |ends, []| ends.1.as_mut().unwrap().$take())
            .op("empty", |ends, []| ends.1.as_ref().unwrap().is_empty())
            .op("close", |ends, []| ends.0 = None)
            .op("closed", |ends, [_]| {
                ends.1.as_ref().unwrap().is_disconnected()
            });
        Subject::new($name, closable($order)).on_model(driver)
    }};
}

const ONE_PRODUCER: &[&str] = &[
    "put(1) put(2) | empty take empty",
    "put(1) close | closed(1) empty take",
];
const TWO_PRODUCERS: &[&str] = &[
    "put(1) | put(2) | empty take empty",
    "put(1) close | put(2) close | closed(2) empty",
];
const TWO_CONSUMERS: &[&str] = &[
    "put(1) empty | empty take",
    "put(1) ; empty take take | empty ;",
    "put(1) put(2) ; empty take take | empty empty ;",
];

#[test]
fn with_one_consumer() {
    let build = |_, _| {
        let (producer, consumer) = spsc::queue_on::<u64, Model>();
        ([producer], [consumer])
    };
    let spsc = two_sided!("spsc", build, enqueue, dequeue, VecDeque::pop_front);
    passes(&spsc, ONE_PRODUCER);

    let build = |producers, _| {
        let (producers, consumer) = mpsc::queue_on::<u64, Model>(producers);
        (producers, [consumer])
    };
    let mpsc = two_sided!("mpsc", build, enqueue, dequeue, VecDeque::pop_front);
    passes(&mpsc, &[ONE_PRODUCER, TWO_PRODUCERS].concat());

    let build = |pushers, _| {
        let (pushers, popper) = stack::stack_on::<u64, Model>(pushers);
        (pushers, [popper])
    };
    let stack = two_sided!("stack", build, push, pop, VecDeque::pop_back);
    passes(&stack, &[ONE_PRODUCER, TWO_PRODUCERS].concat());
}

/// In `relaxed` overlapping dequeues may share a value, so only one thread takes.
#[test]
fn with_many_consumers() {
    let scenarios = [ONE_PRODUCER, TWO_PRODUCERS, TWO_CONSUMERS].concat();
    let build = relaxed::queue_on::<u64, Model>;
    let relaxed = two_sided!("relaxed", build, enqueue, dequeue, VecDeque::pop_front);
    passes(&relaxed, &scenarios);

    let build = mpmc::queue_on::<u64, Model>;
    let mpmc = two_sided!("mpmc", build, enqueue, dequeue, VecDeque::pop_front);
    passes(&mpmc, &scenarios);
    passes(&mpmc, &["put(1) put(2) ; take empty | take empty ;"]);
}

#[test]
fn in_the_block_trees() {
    macro_rules! symmetric {
        ($name:literal, $build:expr) => {{
            let driver = Driver::per_thread(|threads| $build(threads.count()))
                .op("put", |handle, [value]| handle.enqueue(value))
                .op("take", |handle, []| handle.dequeue())
                .op("empty", |handle, []| handle.is_empty());
            let subject = Subject::new($name, spec(VecDeque::pop_front)).on_model(driver);
            passes(
                &subject,
                &["put(1) | empty take empty", "put(1) take | empty empty"],
            );
        }};
    }
    symmetric!("block-tree", block_tree::queue_on::<u64, Model>);
    symmetric!("reclaiming", reclaiming::queue_on::<u64, Model>);

    let spec = Sequential::new(None)
        .op("put", [Argument::Fresh], |first, [value]| {
            _ = first.get_or_insert(value)
        })
        .op("first", [], |first, []| *first)
        .op("empty", [], |first, []| first.is_none());
    let driver = Driver::per_thread(|threads| sequence::sequence_on::<u64, Model>(threads.count()))
        .op("put", |handle, [value]| drop(handle.append(value)))
        .op("first", |handle, []| handle.get(0).copied())
        .op("empty", |handle, []| handle.is_empty());
    let subject = Subject::new("sequence", spec).on_model(driver);
    passes(&subject, &["put(1) | empty first empty"]);
}

#[test]
fn in_the_calendar() {
    let least: Take = |keys| keys.remove((0..keys.len()).min_by_key(|&place| keys[place])?);
    let driver = Driver::shared(calendar::Queue::<u64, (), Model>::new_on)
        .op("put", |queue, [key]| queue.enqueue(key, ()))
        .op("take", |queue, []| Some(queue.dequeue()?.0))
        .op("empty", |queue, []| queue.is_empty());
    let subject = Subject::new("calendar", spec(least)).on_model(driver);
    passes(
        &subject,
        &[
            "put(1) | empty take empty",
            "put(1) put(2) ; take take | empty empty ;",
            "put(1) put(9) take ; take | empty ;",
            // `empty` may find an event that a dequeue is about to scan past,
            "put(16) take put(24) ; take | put(17) | empty take ;",
            // or one in the backlog, whose flag a dequeue is about to clear.
            "put(40) take put(1) take ; put(2) | take | empty take ;",
        ],
    );
}
