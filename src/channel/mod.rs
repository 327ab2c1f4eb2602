//! Unbounded channels on the [`mpsc`](mod@crate::mpsc) and [`mpmc`](mod@crate::mpmc) queues.
//!
//! They are used like [`std::sync::mpsc`], and have its errors. All messages leave in one
//! FIFO order. Unlike std's, a [`send`](Sender::send) takes a bounded number of steps whatever
//! other threads do. For that, the most handles that can exist at once are fixed when the channel
//! is made, and a handle is not `Sync`: each thread needs a clone of its own.
//!
//! # Examples
//!
//! ```
//! let (sender, receiver) = veriq::channel::mpsc(4);
//! for number in 0..3 {
//!     let sender = sender.try_clone()?;
//!     std::thread::spawn(move || sender.send(number));
//! }
//! drop(sender);
//! assert_eq!(receiver.iter().sum::<u32>(), 3);
//! # Ok::<(), veriq::channel::TooManyHandles>(())
//! ```

mod bitmap;
mod ends;
mod iter;
mod parker;
mod pool;
mod receiver;
mod sender;
mod shared;
mod sleepers;

use std::sync::Arc;

pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError};

pub use iter::{IntoIter, Iter};
pub use pool::TooManyHandles;
pub use receiver::Receiver;
pub use sender::Sender;

use crate::atomics::Atomics;
use crate::presence::Side;
use ends::{Consumer, Producer};
use pool::Lease;
use shared::Shared;

/// Creates a channel with one receiver, and room for `max_senders` senders at a time.
///
/// With n = `max_senders`, a send and a `try_recv` take O(log n) steps, and the empty
/// channel takes O(n) memory.
///
/// # Panics
///
/// If `max_senders` is zero or above 2²⁰.
///
/// # Examples
///
/// See [the module](self).
#[track_caller]
pub fn mpsc<T>(max_senders: usize) -> (Sender<T>, Receiver<T>) {
    mpsc_on(max_senders)
}

/// As [`mpsc`], on the back end `A`.
///
/// # Panics
///
/// As [`mpsc`].
#[track_caller]
pub fn mpsc_on<T, A: Atomics>(max_senders: usize) -> (Sender<T, A>, Receiver<T, A>) {
    let (producers, consumer) = crate::mpsc::queue_on(max_senders);
    first_handles(
        producers.into_iter().map(Producer::Mpsc),
        [Consumer::Mpsc(consumer)].into_iter(),
    )
}

/// Creates a channel with room for so many senders and receivers at a time. Each message goes
/// to one receiver.
///
/// With n = `max_senders` and k = `max_receivers`, a send takes O(log n) steps and a
/// `try_recv` O(k log n), and the empty channel takes O(n + k) memory.
///
/// # Panics
///
/// If either number is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let (jobs, receiver) = veriq::channel::mpmc(1, 2);
/// let workers = [receiver.clone(), receiver]
///     .map(|jobs| std::thread::spawn(move || jobs.into_iter().count()));
/// (0..100).try_for_each(|job| jobs.send(job))?;
/// drop(jobs);
/// let [first, second] = workers.map(|worker| worker.join().unwrap());
/// assert_eq!(first + second, 100);
/// # Ok::<(), veriq::channel::SendError<u32>>(())
/// ```
#[track_caller]
pub fn mpmc<T>(max_senders: usize, max_receivers: usize) -> (Sender<T>, Receiver<T>) {
    mpmc_on(max_senders, max_receivers)
}

/// As [`mpmc`], on the back end `A`.
///
/// # Panics
///
/// As [`mpmc`].
#[track_caller]
pub fn mpmc_on<T, A: Atomics>(
    max_senders: usize,
    max_receivers: usize,
) -> (Sender<T, A>, Receiver<T, A>) {
    let (producers, consumers) = crate::mpmc::queue_on(max_senders, max_receivers);
    first_handles(
        producers.into_iter().map(Producer::Mpmc),
        consumers.into_iter().map(Consumer::Mpmc),
    )
}

fn first_handles<T, A: Atomics>(
    producers: impl Iterator<Item = Producer<T, A>>,
    consumers: impl ExactSizeIterator<Item = Consumer<T, A>>,
) -> (Sender<T, A>, Receiver<T, A>) {
    let shared = Arc::new(Shared::new(consumers.len()));
    (
        Sender::new(Lease::first(Side::Adding, producers), &shared),
        Receiver::new(Lease::first(Side::Removing, consumers), &shared),
    )
}
