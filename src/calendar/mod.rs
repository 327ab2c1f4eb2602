//! A lock-free priority queue, fastest on the pending events of a simulation.
//!
//! This is the calendar queue of Marotta, Ianni, Pellegrini and Quaglia, "A
//! Conflict-Resilient Lock-Free Linearizable Calendar Queue" (ACM TOPC 2023).
//! Comments cite its line numbers. The time line is cut into buckets of a few
//! events each, which wrap around an array of sorted lists as days do around a
//! year. When the events outgrow the array, all threads that arrive help to move
//! them to a new one, and none waits for another.
//!
//! Keys that do not suit buckets go into a lock-free heap beside them, the *backlog*,
//! which is not in the paper.
//!
//! # Examples
//!
//! ```
//! use std::time::Duration;
//! use veriq::calendar::Queue;
//!
//! let events = Queue::new();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| events.enqueue(Duration::from_secs(60), "timeout"));
//!     scope.spawn(|| events.enqueue(Duration::from_millis(5), "reply"));
//! });
//! assert_eq!(events.dequeue(), Some((Duration::from_millis(5), "reply")));
//! ```
//!
//! # Costs
//!
//! With `n` events, an operation takes amortized time:
//!
//! | keys | time |
//! |---|---|
//! | Evenly spread, and not before the last one dequeued | O(1) |
//! | Any other: in the past, with long gaps, on several scales, or mostly equal | O(log n) |
//!
//! The queue measures its keys and adapts. Threads work on different buckets in parallel,
//! but contend for the backlog as they would for a locked heap.
//!
//! - Now and then one operation moves up to all `n` events, and they take twice their
//!   memory until the old copies are freed.
//! - On targets without a 128-bit compare-and-swap the queue is not lock-free:
//!   [`AtomicU128`](crate::atomics::AtomicU128) takes a lock there.
//! - Memory is freed through crossbeam-epoch's process-wide collector, so a little
//!   may outlast the queue, and more while another thread stays pinned there. Values never do.

mod backlog;
mod bucket;
mod census;
mod checks;
mod current;
mod event;
mod key;
mod layout;
mod node;
mod reshuffle;
mod stamp;
mod succession;
mod table;
mod width;

use std::fmt;
use std::marker::PhantomData;
use std::num::NonZeroUsize;

pub use key::Key;
pub use ordered_float::NotNan;

use crate::atomics::{Atomics, Std};
use crate::garbage;
use crate::large::{BySize, Held, by_size, is_large, new_by_size};
use census::{Census, Density};
use event::Event;
use succession::Root;
use table::Table;
use width::Fit;

type Tables<K, V, A> = Root<Table<K, V, A>, A>;
type AnyTables<K, V, A> = BySize<Tables<K, V, A>, Tables<K, Box<V>, A>>;

/// A linearizable priority queue that any number of threads can share.
///
/// The smallest key leaves first, and equal keys leave in the order in which they
/// entered. Values that are left when the queue is dropped are dropped with it.
///
/// Values need to be `Send` for the queue to be shared, but not `Sync`:
///
/// ```
/// fn shared(_: &impl Sync) {}
/// shared(&veriq::calendar::Queue::<u64, std::cell::Cell<u8>>::new());
/// ```
///
/// ```compile_fail,E0277
/// fn shared(_: &impl Sync) {}
/// shared(&veriq::calendar::Queue::<u64, std::rc::Rc<u8>>::new());
/// ```
///
/// ```compile_fail,E0277
/// fn sent(_: impl Send) {}
/// sent(veriq::calendar::Queue::<u64, std::rc::Rc<u8>>::new());
/// ```
///
/// They may borrow, from anything that outlives the queue:
///
/// ```compile_fail,E0597
/// let queue = veriq::calendar::Queue::new();
/// let name = String::from("dropped first");
/// queue.enqueue(1_u64, &name);
/// ```
pub struct Queue<K, V, A: Atomics = Std> {
    root: AnyTables<K, V, A>,
    /// Owns values, is invariant in them, and is neither `Send` nor `Sync` unasked.
    values: PhantomData<(V, *mut V)>,
}

// SAFETY: the queue owns its keys and values, and nothing in it is tied to a thread.
unsafe impl<K: Key, V: Send, A: Atomics> Send for Queue<K, V, A> {}
// SAFETY: values move in and out whole. No reference to one is ever shared.
unsafe impl<K: Key, V: Send, A: Atomics> Sync for Queue<K, V, A> {}

impl<K: Key, V> Queue<K, V> {
    /// Creates an empty queue that aims at three events per bucket for each active thread.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = veriq::calendar::Queue::<u64, String>::new();
    /// assert_eq!(queue.dequeue(), None);
    /// ```
    pub fn new() -> Self {
        Self::new_on()
    }

    /// Creates an empty queue that aims at a fixed number of events per bucket.
    ///
    /// More events per bucket mean longer walks, and fewer writes that all threads see.
    ///
    /// # Panics
    ///
    /// If `events` is zero.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = veriq::calendar::Queue::with_events_per_bucket(96);
    /// queue.enqueue(-1_i64, 'a');
    /// assert_eq!(queue.dequeue(), Some((-1, 'a')));
    /// ```
    #[track_caller]
    pub fn with_events_per_bucket(events: usize) -> Self {
        Self::with_events_per_bucket_on(events)
    }
}

impl<K: Key, V, A: Atomics> Queue<K, V, A> {
    /// As [`new`](Queue::new), on the back end `A`.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = veriq::calendar::Queue::<u64, (), veriq::atomics::Std>::new_on();
    /// assert_eq!(queue.dequeue(), None);
    /// ```
    pub fn new_on() -> Self {
        Self::with_density(Density::Adaptive { threads: 1 })
    }

    /// As [`with_events_per_bucket`](Queue::with_events_per_bucket), on the back end `A`.
    ///
    /// # Panics
    ///
    /// If `events` is zero.
    ///
    /// # Examples
    ///
    /// ```
    /// use veriq::{atomics::Std, calendar::Queue};
    ///
    /// let queue = Queue::<u64, (), Std>::with_events_per_bucket_on(3);
    /// assert_eq!(queue.dequeue(), None);
    /// ```
    #[track_caller]
    pub fn with_events_per_bucket_on(events: usize) -> Self {
        let events = NonZeroUsize::new(events).expect("a bucket must hold at least one event");
        Self::with_density(Density::Fixed(events))
    }

    fn with_density(density: Density) -> Self {
        let (layout, census) = (Fit::single_bucket::<A>().layout, Census::first(density));
        let root = new_by_size!(is_large::<V>(), |Form| {
            Form(Root::new(Table::new(layout, None, census)))
        });
        Self {
            root,
            values: PhantomData,
        }
    }

    /// Adds an event. Its key may be earlier than those already dequeued.
    ///
    /// # Panics
    ///
    /// If `key` is a NaN, which some arithmetic on a [`NotNan`] can produce. The value is
    /// dropped, and the queue is unchanged.
    ///
    /// # Examples
    ///
    /// ```
    /// use veriq::calendar::{NotNan, Queue};
    ///
    /// let queue = Queue::new();
    /// queue.enqueue(NotNan::new(f64::INFINITY)?, "never");
    /// queue.enqueue(NotNan::new(0.25)?, "soon");
    /// assert_eq!(queue.dequeue().map(|(_, event)| event), Some("soon"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn enqueue(&self, key: K, value: V) {
        assert!(key.veriq_is_ordered(), "a calendar key cannot be NaN");
        by_size!(is_large::<V>(), &self.root, |root| {
            let event = Event::new(key, Held::hold(value));
            let guard = A::pin();
            while reshuffle::settled(root, &guard)
                .enqueue(&event, &guard)
                .is_err()
            {}
        });
    }

    /// Removes the event with the smallest key, or returns `None` if there is none.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = veriq::calendar::Queue::new();
    /// queue.enqueue(7_u64, "first");
    /// queue.enqueue(7, "second");
    /// assert_eq!(queue.dequeue(), Some((7, "first")));
    /// assert_eq!(queue.dequeue(), Some((7, "second")));
    /// assert_eq!(queue.dequeue(), None);
    /// ```
    pub fn dequeue(&self) -> Option<(K, V)> {
        let guard = A::pin();
        by_size!(is_large::<V>(), &self.root, |root| loop {
            if let Ok(event) = reshuffle::settled(root, &guard).dequeue(&guard) {
                let (key, value) = event?;
                return Some((key, Held::release(Some(value))?));
            }
        })
    }

    /// Whether there is no event. It costs about as much as a dequeue.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = veriq::calendar::Queue::new();
    /// assert!(queue.is_empty());
    /// queue.enqueue(std::time::Instant::now(), "due");
    /// assert!(!queue.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        let guard = A::pin();
        by_size!(is_large::<V>(), &self.root, |root| loop {
            if let Ok(is_empty) = reshuffle::settled(root, &guard).is_empty(&guard) {
                return is_empty;
            }
        })
    }

    /// Dequeues events until it finds the queue empty. Those that it does not reach stay.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut queue = veriq::calendar::Queue::new();
    /// queue.extend([(2_u8, 'b'), (1, 'a')]);
    /// assert!(queue.try_iter().eq([(1, 'a'), (2, 'b')]));
    /// ```
    pub fn try_iter(&self) -> impl Iterator<Item = (K, V)> {
        std::iter::from_fn(|| self.dequeue())
    }
}

/// Enqueues each event in turn. Other threads' operations may come between them.
impl<K: Key, V, A: Atomics> Extend<(K, V)> for &Queue<K, V, A> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, events: I) {
        for (key, value) in events {
            self.enqueue(key, value);
        }
    }
}

impl<K: Key, V, A: Atomics> Extend<(K, V)> for Queue<K, V, A> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, events: I) {
        (&*self).extend(events);
    }
}

impl<K, V, A: Atomics> Drop for Queue<K, V, A> {
    /// Frees the old tables and runs too, which would wait for the collector's next user.
    fn drop(&mut self) {
        const WORTH_FREEING: usize = 64;
        let peak = by_size!(is_large::<V>(), &mut self.root, |root| {
            root.get().census.peak()
        });
        if peak >= WORTH_FREEING {
            garbage::collect(A::pin);
        }
    }
}

impl<K: Key, V, A: Atomics> Default for Queue<K, V, A> {
    fn default() -> Self {
        Self::new_on()
    }
}

/// Shows the calendar's present shape, not its events.
impl<K: Key, V, A: Atomics> fmt::Debug for Queue<K, V, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let guard = A::pin();
        let (layout, per_bucket) = by_size!(is_large::<V>(), &self.root, |root| {
            let table = root.load(&guard);
            (table.layout, table.census.per_bucket())
        });
        f.debug_struct("Queue")
            .field("buckets", &layout.length())
            .field("bucket_width", &layout.width())
            .field("events_per_bucket", &per_bucket)
            .finish_non_exhaustive()
    }
}
