//! A wait-free FIFO queue for many producers and many consumers.
//!
//! It is algorithms 1 and 2 of Johnen, Khattabi and Milani, "Efficient Wait-Free Queue
//! Algorithms with Multiple Enqueuers and Multiple Dequeuers" (OPODIS 2022), with versions on
//! the tree's nodes, which it needs to be correct. With n producers and k consumers an
//! enqueue takes O(log n) steps and a dequeue O(k log n).
//!
//! Consumed memory is freed through epochs: it piles up while a consumer is
//! [stalled inside a dequeue](crate::atomics#progress-and-memory), but not while one is idle.
//! [`channel::mpmc`](crate::channel::mpmc) makes a channel of this queue.
//!
//! # Examples
//!
//! ```
//! let (mut producers, consumers) = veriq::mpmc::queue(1, 2);
//! (0..100).for_each(|job| producers[0].enqueue(job));
//! let workers: Vec<_> = consumers
//!     .into_iter()
//!     .map(|mut jobs| std::thread::spawn(move || std::iter::from_fn(|| jobs.dequeue()).count()))
//!     .collect();
//! let done: usize = workers.into_iter().map(|worker| worker.join().unwrap()).sum();
//! assert_eq!(done, 100);
//! ```

use crate::atomics::{Atomics, Std};
use crate::handle::{disconnection, extend_by, handle_rules, opaque_debug, try_iter_by};
use crate::large::{Held, by_size, is_large};
use crate::presence::Presence;
use crate::timestamp::Tree;
use crate::timestamp::rounds::{self, AnyDequeuer, AnyEnqueuer};

/// Creates an empty queue with the given numbers of handles. Values left in it are dropped
/// with the last handle.
///
/// # Panics
///
/// If either number is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let (mut producers, mut consumers) = veriq::mpmc::queue(2, 2);
/// producers[1].enqueue("first");
/// producers[0].enqueue("second");
/// assert_eq!(consumers[0].dequeue(), Some("first"));
/// assert_eq!(consumers[1].dequeue(), Some("second"));
/// ```
#[track_caller]
pub fn queue<T>(producers: usize, consumers: usize) -> (Vec<Producer<T>>, Vec<Consumer<T>>) {
    queue_on(producers, consumers)
}

/// As [`queue`], on the back end `A`.
///
/// # Panics
///
/// As [`queue`].
///
/// # Examples
///
/// ```
/// let (producers, consumers) = veriq::mpmc::queue_on::<u8, veriq::atomics::Std>(4, 2);
/// assert_eq!((producers.len(), consumers.len()), (4, 2));
/// ```
#[track_caller]
#[expect(clippy::type_complexity, reason = "an alias would hide the handles")]
pub fn queue_on<T, A: Atomics>(
    producers: usize,
    consumers: usize,
) -> (Vec<Producer<T, A>>, Vec<Consumer<T, A>>) {
    rounds::handles(
        (producers, |end, presence| Producer { end, presence }),
        (consumers, |end, presence| Consumer { end, presence }),
    )
}

/// A handle that enqueues.
///
#[doc = handle_rules!("mpmc::Producer")]
pub struct Producer<T, A: Atomics = Std> {
    end: AnyEnqueuer<T, A>,
    presence: Presence<A>,
}

/// A handle that dequeues.
///
#[doc = handle_rules!("mpmc::Consumer")]
pub struct Consumer<T, A: Atomics = Std> {
    end: AnyDequeuer<T, A>,
    presence: Presence<A>,
}

opaque_debug!(Producer, Consumer);
extend_by!(Producer::enqueue);
disconnection!(
    Producer,
    Consumer,
    " let (mut producers, mut consumers) = veriq::mpmc::queue::<u8>(1, 1);",
    " let (producer, consumer) = (producers.remove(0), consumers.remove(0));"
);

impl<T, A: Atomics> Producer<T, A> {
    /// Adds `value` at the back.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, mut consumers) = veriq::mpmc::queue(1, 1);
    /// producers[0].enqueue('a');
    /// assert_eq!(consumers[0].dequeue(), Some('a'));
    /// ```
    #[inline]
    pub fn enqueue(&mut self, value: T) {
        by_size!(is_large::<T>(), &mut self.end, |end| {
            end.enqueue(Held::hold(value));
        });
    }

    /// As [`enqueue`](Self::enqueue), but gives `value` back if the tree's clock has been closed.
    #[inline]
    pub(crate) fn enqueue_if_open(&mut self, value: T) -> Result<(), T> {
        by_size!(is_large::<T>(), &mut self.end, |end| {
            let Some(stamp) = end.tree().stamp_if_open() else {
                return Err(value);
            };
            end.append(stamp, Held::hold(value));
            Ok(())
        })
    }
}

impl<T, A: Atomics> Consumer<T, A> {
    /// Removes the value at the front, or returns `None` if the queue is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, mut consumers) = veriq::mpmc::queue(1, 2);
    /// producers[0].enqueue(7);
    /// assert_eq!(consumers[0].dequeue(), Some(7));
    /// assert_eq!(consumers[1].dequeue(), None);
    /// ```
    #[inline]
    pub fn dequeue(&mut self) -> Option<T> {
        by_size!(is_large::<T>(), &mut self.end, |end| {
            // SAFETY: every consumer of this queue dequeues here.
            Held::release(unsafe { end.take() })
        })
    }

    /// Whether there is no value. It takes at most the steps of a dequeue.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, consumers) = veriq::mpmc::queue(1, 1);
    /// assert!(consumers[0].is_empty());
    /// producers[0].extend([1, 2]);
    /// assert!(!consumers[0].is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        by_size!(is_large::<T>(), &self.end, |end| end.is_empty())
    }

    #[inline]
    pub(crate) fn tree(&self) -> &Tree<A> {
        by_size!(is_large::<T>(), &self.end, |end| end.tree())
    }

    try_iter_by!(
        dequeue,
        " let (mut producers, mut consumers) = veriq::mpmc::queue(1, 1);",
        " producers[0].extend([1, 2]);",
        " assert!(consumers[0].try_iter().eq([1, 2]));"
    );
}
