//! The channels.
//!
//! Each of the spec's operations takes a path of its own. `send` and `recv` are the channel's.
//! `try_send` sends through a new handle and drops it, so that lanes are used again.
//! `try_recv` polls `recv_async` once and drops the future, so that waits are cancelled.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use veriq::atomics::{Atomics, Std};
use veriq::channel::{self, Receiver, Sender};

use super::Effort::{Every, Iterations, Preemptions, Unbounded};
use super::Tier::{Deep, Quick, Suite};
use super::{Entry, GENERATED, Row};
use crate::Engine::{Loom, Progress, Shuttle, States, Threads, Weak};
use crate::{Contract, Driver, Model, Subject};

/// Two senders may claim the same sleeper, which must then wake the other.
const TWO_SLEEPERS: &str = "send(1) | send(2) | recv | recv";
/// On the model, three receivers give the sleepers' bitmap a second level.
const THREE_SLEEPERS: &str = "send(1) | send(2) send(3) | recv | recv | recv";
/// A lane may be taken and given back while another thread is about to take it.
const THREE_CLONERS: &str =
    "try_send(1) try_send(2) | try_send(3) try_send(4) | try_send(5) try_send(6)";
/// Waits are cancelled, and lanes change hands, while others sleep.
const CROWD: &str = "try_send(1) try_send(2) drop | try_send(3) drop | try_recv recv | recv try_recv | try_recv drop | recv";
/// For real threads. The checker cannot always decide a long history of a channel, so theirs are short.
const FAN_IN: &str = "try_send(1) send(2) drop | send(3) try_send(4) drop | try_send(5) drop | recv try_recv recv recv recv recv";

pub(super) fn entries() -> impl Iterator<Item = (Subject, Vec<Row>)> {
    let subjects = [mpsc(), mpmc()].into_iter().flat_map(|entry| entry.0);
    subjects.map(|(subject, rows)| (subject, rows.to_vec()))
}

type Ends<A> = (Sender<u64, A>, Receiver<u64, A>);

/// `build` gets the most senders and the most receivers.
fn driver<A: Atomics>(build: fn(usize, usize) -> Ends<A>) -> Driver<impl Send> {
    Driver::ends(move |senders, receivers| {
        // There are fewer spare lanes than senders, so those who call `try_send` compete for them.
        let (sender, receiver) = build(senders + senders.div_ceil(2), receivers);
        (vec![sender; senders], vec![receiver; receivers])
    })
    .producer("send", |sender, [value]| sender.send(value).is_ok())
    .producer("try_send", |sender, [value]| {
        let spare = sender.try_clone();
        spare.as_ref().unwrap_or(sender).send(value).is_ok()
    })
    .consumer("recv", |receiver, []| receiver.recv().ok())
    .consumer("try_recv", |receiver, []| {
        match pin!(receiver.recv_async()).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => result.ok(),
            Poll::Pending => None,
        }
    })
}

#[rustfmt::skip]
fn mpsc() -> Entry {
    let subject = Subject::new("channel-mpsc", Contract::channel())
        .single("recv")
        .on_model(driver::<Model>(|senders, _| channel::mpsc_on(senders)))
        .on_std(driver::<Std>(|senders, _| channel::mpsc_on(senders)));
    Entry::new(subject, &[
        (Quick, Loom, "send(1) | recv", Preemptions(2)),
        (Quick, States, "send(1) | recv", Unbounded),
        (Quick, States, "send(1) drop | recv recv", Unbounded),
        // The receiver's drop waits for a send that is under way, or refuses it.
        (Quick, States, "send(1) | drop", Unbounded),
        (Deep, Weak, "send(1) send(2) | try_recv drop", Unbounded),
        (Quick, States, "try_send(1) | try_send(2)", Unbounded),
        (Suite, States, "try_send(1) | try_send(2) | recv recv", Preemptions(1)),
        (Quick, Shuttle, THREE_CLONERS, Iterations(4_000)),
        (Deep, States, "send(1) | send(2) | recv recv", Preemptions(3)),
        (Quick, Progress, "try_send(1) | try_recv", Unbounded),
        (Deep, Weak, GENERATED, Every(2)),
        (Quick, Shuttle, GENERATED, Iterations(4_000)),
        (Deep, Shuttle, GENERATED, Iterations(500_000)),
        (Quick, Threads, FAN_IN, Iterations(2_000)),
    ])
    .fault("no-second-look", &[
        (Quick, States, "send(1) | recv", Unbounded),
        (Suite, Shuttle, GENERATED, Iterations(20_000)),
    ])
}

#[rustfmt::skip]
fn mpmc() -> Entry {
    let subject = Subject::new("channel-mpmc", Contract::channel())
        .on_model(driver::<Model>(channel::mpmc_on))
        .on_std(driver::<Std>(channel::mpmc_on));
    Entry::new(subject, &[
        (Quick, States, "send(1) | recv", Unbounded),
        (Quick, States, "send(1) | drop", Unbounded),
        // A cancelled wait must not use up the wake-up.
        (Quick, States, "try_recv send(1) | recv", Preemptions(2)),
        (Suite, States, "send(1) send(2) | recv | recv", Preemptions(1)),
        (Deep, States, "send(1) send(2) | recv | recv", Preemptions(2)),
        (Deep, States, TWO_SLEEPERS, Preemptions(1)),
        (Deep, States, "drop | recv | recv", Preemptions(2)),
        (Quick, Progress, "send(1) | try_recv", Unbounded),
        (Deep, Weak, GENERATED, Every(2)),
        (Quick, Shuttle, TWO_SLEEPERS, Iterations(4_000)),
        (Quick, Shuttle, THREE_SLEEPERS, Iterations(4_000)),
        (Deep, Shuttle, THREE_SLEEPERS, Iterations(200_000)),
        (Quick, Shuttle, CROWD, Iterations(2_000)),
        (Deep, Shuttle, CROWD, Iterations(200_000)),
        (Suite, Shuttle, GENERATED, Iterations(4_000)),
        (Deep, Shuttle, GENERATED, Iterations(500_000)),
        (Quick, Threads, CROWD, Iterations(2_000)),
    ])
    .fault("no-relay", &[
        (Quick, Shuttle, TWO_SLEEPERS, Iterations(4_000)),
        (Deep, States, TWO_SLEEPERS, Preemptions(1)),
    ])
}
