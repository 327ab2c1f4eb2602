//! A lock-free priority queue for the pending events of a simulation.
//!
//! This is the calendar queue of Marotta, Ianni, Pellegrini and Quaglia, "A
//! Conflict-Resilient Lock-Free Linearizable Calendar Queue" (ACM TOPC 2023).
//! Comments cite its line numbers. The time line is cut into buckets of a few
//! events each, which wrap around an array of sorted lists as days do around a
//! year. When the events outgrow the array, all threads that arrive help to move
//! them to a new one, and none waits for another.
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
//! Operations take constant time, amortized, while the gaps between the earliest
//! keys are of one order of magnitude. The queue measures those gaps and adapts.
//!
//! - An operation that helps with a move takes time for all `n` events, and the
//!   events take twice their memory until the old array is freed.
//! - A dequeue that must cross a gap of more than `n` or so typical ones also takes
//!   time for all `n`, which is milliseconds at 10,000 events. An "urgent" key of zero
//!   among timestamps costs that each time. If keys that far in the past keep arriving,
//!   or keys spread over many orders of magnitude, use a heap.
//! - An enqueue skips a run of equal keys through a small hash table. If three long
//!   runs grow by turns and happen to share a slot there, it walks the run instead.
//! - On targets without a 128-bit compare-and-swap the queue is not lock-free:
//!   [`AtomicU128`](crate::atomics::AtomicU128) takes a lock there.
//! - Memory is freed through crossbeam-epoch's process-wide collector, so a little
//!   may outlast the queue. Values never do.

mod bucket;
mod census;
mod checks;
mod current;
mod finger;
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
use crate::large::{BySize, Held, by_size, is_large, new_by_size};
use census::{Census, Density};
use layout::Index;
use succession::Root;
use table::Table;
use width::Tuning;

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
        let census = Census::new(0, density, Tuning::default());
        let layout = width::single_bucket::<K, A>();
        // `current` starts past every key, so that the first event pulls it back to itself.
        let root = new_by_size!(is_large::<V>(), |Form| {
            Form(Root::new(Table::new(layout, Index::LAST, census)))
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
            let mut value = Held::hold(value);
            let guard = A::pin();
            while let Err(returned) = reshuffle::settled(root, &guard).enqueue(key, value, &guard) {
                value = returned;
            }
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
