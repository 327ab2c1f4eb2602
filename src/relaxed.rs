//! A wait-free FIFO queue in which dequeues that overlap may return the same value.
//!
//! No value is lost or reordered, and a dequeue never returns a value that one before it has
//! returned. This is the queue with multiplicity of Johnen, Khattabi and Milani, "Efficient
//! Wait-Free Queue Algorithms with Multiple Enqueuers and Multiple Dequeuers" (OPODIS 2022),
//! algorithm 3, corrected so that dequeues never share the answer "empty". With n producers
//! both operations take O(log n) steps, however many consumers there are. Freeing memory is extra:
//! a consumer's first dequeue, and about one in a hundred after it, does O(k) work for k consumers.
//!
//! A dequeue returns a clone. The original is dropped with the block of up to 256 values that
//! it lies in, by a later dequeue or with the last handle; a block that is partly filled stays
//! until its producer has filled it. Blocks are freed through epochs:
//! they pile up while a consumer is
//! [stalled inside a dequeue](crate::atomics#progress-and-memory), but not while one is idle.
//!
//! # Examples
//!
//! It suits work that may be done twice:
//!
//! ```
//! use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
//!
//! let visited = [const { AtomicBool::new(false) }; 100];
//! let (mut producers, consumers) = veriq::relaxed::queue(1, 2);
//! visited.iter().for_each(|flag| producers[0].enqueue(flag));
//! std::thread::scope(|scope| {
//!     for mut flags in consumers {
//!         scope.spawn(move || {
//!             while let Some(flag) = flags.dequeue() {
//!                 flag.store(true, Relaxed);
//!             }
//!         });
//!     }
//! });
//! assert!(visited.iter().all(|flag| flag.load(Relaxed)));
//! ```

use crate::atomics::{Atomics, Std};
use crate::handle::{disconnection, extend_by, handle_rules, opaque_debug, try_iter_by};
use crate::large::{Held, by_size, is_large};
use crate::presence::Presence;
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
/// let (mut producers, mut consumers) = veriq::relaxed::queue(2, 2);
/// producers[1].enqueue("first");
/// producers[0].enqueue("second");
/// assert_eq!(consumers[0].dequeue(), Some("first"));
/// assert_eq!(consumers[1].dequeue(), Some("second"));
/// ```
#[track_caller]
pub fn queue<T: Clone>(producers: usize, consumers: usize) -> (Vec<Producer<T>>, Vec<Consumer<T>>) {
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
/// let (producers, consumers) = veriq::relaxed::queue_on::<u8, veriq::atomics::Std>(4, 2);
/// assert_eq!((producers.len(), consumers.len()), (4, 2));
/// ```
#[track_caller]
#[expect(clippy::type_complexity, reason = "an alias would hide the handles")]
pub fn queue_on<T: Clone, A: Atomics>(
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
#[doc = handle_rules!("relaxed::Producer")]
pub struct Producer<T, A: Atomics = Std> {
    end: AnyEnqueuer<T, A>,
    presence: Presence<A>,
}

/// A handle that dequeues.
///
#[doc = handle_rules!("relaxed::Consumer")]
///
/// Consumers clone a value at the same time, so it must be `Sync` as well:
///
/// ```compile_fail,E0277
/// fn send<H: Send>() {}
/// send::<veriq::relaxed::Consumer<std::cell::Cell<u8>>>();
/// ```
pub struct Consumer<T, A: Atomics = Std> {
    end: AnyDequeuer<T, A>,
    presence: Presence<A>,
}

// SAFETY: this narrows what `Dequeuer` allows to values that threads may share.
unsafe impl<T: Send + Sync, A: Atomics> Send for Consumer<T, A> {}

opaque_debug!(Producer, Consumer);
extend_by!(Producer::enqueue);
disconnection!(
    Producer,
    Consumer,
    " let (mut producers, mut consumers) = veriq::relaxed::queue::<u8>(1, 1);",
    " let (producer, consumer) = (producers.remove(0), consumers.remove(0));"
);

impl<T, A: Atomics> Producer<T, A> {
    /// Adds `value` at the back.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, mut consumers) = veriq::relaxed::queue(1, 1);
    /// producers[0].enqueue('a');
    /// assert_eq!(consumers[0].dequeue(), Some('a'));
    /// ```
    #[inline]
    pub fn enqueue(&mut self, value: T) {
        by_size!(is_large::<T>(), &mut self.end, |end| {
            end.enqueue(Held::hold(value));
        });
    }
}

impl<T: Clone, A: Atomics> Consumer<T, A> {
    /// Removes the value at the front and returns a clone of it, or returns `None` if the
    /// queue is empty. Dequeues that overlap this one may return the same value.
    ///
    /// # Panics
    ///
    /// If `clone` panics, or the destructor of a value dequeued earlier. The queue stays
    /// usable, but the value at the front may have been removed.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, mut consumers) = veriq::relaxed::queue(1, 2);
    /// producers[0].enqueue(7);
    /// assert_eq!(consumers[0].dequeue(), Some(7));
    /// assert_eq!(consumers[1].dequeue(), None);
    /// ```
    #[inline]
    pub fn dequeue(&mut self) -> Option<T> {
        by_size!(is_large::<T>(), &mut self.end, |end| {
            // SAFETY: every consumer of this queue dequeues here, and is `Send` only if `T` is `Sync`.
            unsafe { end.share::<T>() }
        })
    }

    /// Whether there is no value. It takes at most the steps of a dequeue.
    ///
    /// # Panics
    ///
    /// If the destructor of a value dequeued earlier panics. The queue stays usable.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, consumers) = veriq::relaxed::queue(1, 1);
    /// assert!(consumers[0].is_empty());
    /// producers[0].extend([1, 2]);
    /// assert!(!consumers[0].is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        by_size!(is_large::<T>(), &self.end, |end| end.is_empty())
    }

    try_iter_by!(
        dequeue,
        " let (mut producers, mut consumers) = veriq::relaxed::queue(1, 1);",
        " producers[0].extend([1, 2]);",
        " assert!(consumers[0].try_iter().eq([1, 2]));"
    );
}
