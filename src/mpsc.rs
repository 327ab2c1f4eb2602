//! A wait-free FIFO queue for many producers and one consumer.
//!
//! It is figure 3 of Jayanti and Petrovic, "Logarithmic-Time Single Deleter, Multiple
//! Inserter Wait-Free Queues and Stacks" (FSTTCS 2005). With n producers an operation takes
//! O(log n) steps, and m values take O(n + m) memory. It uses no epochs, so a stalled thread
//! holds nothing back. [`channel::mpsc`](crate::channel::mpsc) makes a channel of it.
//!
//! # Examples
//!
//! ```
//! let (producers, mut consumer) = veriq::mpsc::queue(3);
//! std::thread::scope(|scope| {
//!     for (number, mut producer) in producers.into_iter().enumerate() {
//!         scope.spawn(move || producer.enqueue(number));
//!     }
//! });
//! let sum: usize = std::iter::from_fn(|| consumer.dequeue()).sum();
//! assert_eq!(sum, 3);
//! ```

use std::mem::MaybeUninit;
use std::sync::Arc;

use crate::atomics::hooks::Probe;
use crate::atomics::{Atomics, Std};
use crate::handle::{disconnection, extend_by, handle_rules, opaque_debug, try_iter_by};
use crate::large::{BySize, Held, by_size, is_large, new_by_size};
use crate::presence::{Counts, Presence, Side};
use crate::spsc::list;
use crate::timestamp::{Leaf, Stamp, Tree};

/// Creates an empty queue with `producers` producers. A value left in it is dropped once the
/// consumer and the value's producer are both gone.
///
/// # Panics
///
/// If `producers` is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let (mut producers, mut consumer) = veriq::mpsc::queue(2);
/// producers[1].enqueue("first");
/// producers[0].enqueue("second");
/// assert_eq!(consumer.dequeue(), Some("first"));
/// ```
#[track_caller]
pub fn queue<T>(producers: usize) -> (Vec<Producer<T>>, Consumer<T>) {
    queue_on(producers)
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
/// let (producers, _) = veriq::mpsc::queue_on::<u8, veriq::atomics::Std>(4);
/// assert_eq!(producers.len(), 4);
/// ```
#[track_caller]
pub fn queue_on<T, A: Atomics>(producers: usize) -> (Vec<Producer<T, A>>, Consumer<T, A>) {
    let tree = Arc::new(Tree::new(producers, "producer"));
    let counts = Counts::new(producers, 1);
    let (producers, locals) = new_by_size!(is_large::<T>(), |Form| {
        let ends = tree.leaves().map(|leaf| {
            let (back, front) = list::ends();
            let (tree, local) = (Arc::clone(&tree), Form(back));
            let presence = counts.presence(Side::Adding);
            (
                Producer {
                    tree,
                    leaf,
                    local,
                    presence,
                },
                front,
            )
        });
        let (producers, fronts) = ends.unzip();
        (producers, Form(fronts))
    });
    let presence = counts.presence(Side::Removing);
    (
        producers,
        Consumer {
            tree,
            locals,
            presence,
        },
    )
}

type Back<T, A> = list::Back<MaybeUninit<Stamped<T>>, A>;
type Fronts<T, A> = Vec<list::Front<MaybeUninit<Stamped<T>>, A>>;

struct Stamped<T> {
    stamp: Stamp,
    value: T,
}

/// A handle that enqueues.
///
#[doc = handle_rules!("mpsc::Producer")]
pub struct Producer<T, A: Atomics = Std> {
    tree: Arc<Tree<A>>,
    leaf: Leaf,
    local: BySize<Back<T, A>, Back<Box<T>, A>>,
    presence: Presence<A>,
}

/// The handle that dequeues.
///
#[doc = handle_rules!("mpsc::Consumer")]
pub struct Consumer<T, A: Atomics = Std> {
    tree: Arc<Tree<A>>,
    locals: BySize<Fronts<T, A>, Fronts<Box<T>, A>>,
    presence: Presence<A>,
}

opaque_debug!(Producer, Consumer);
extend_by!(Producer::enqueue);
disconnection!(
    Producer,
    Consumer,
    " let (mut producers, consumer) = veriq::mpsc::queue::<u8>(1);",
    " let producer = producers.remove(0);"
);

impl<T, A: Atomics> Producer<T, A> {
    /// Adds `value` at the back.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, mut consumer) = veriq::mpsc::queue(1);
    /// producers[0].enqueue('a');
    /// assert_eq!(consumer.dequeue(), Some('a'));
    /// ```
    #[inline]
    pub fn enqueue(&mut self, value: T) {
        by_size!(is_large::<T>(), &mut self.local, |local| {
            let value = Held::hold(value);
            let stamp = self.tree.stamp();
            append(&self.tree, self.leaf, local, Stamped { stamp, value });
        });
    }

    /// As [`enqueue`](Self::enqueue), but gives `value` back if the tree's clock has been closed.
    #[inline]
    pub(crate) fn enqueue_if_open(&mut self, value: T) -> Result<(), T> {
        let Some(stamp) = self.tree.stamp_if_open() else {
            return Err(value);
        };
        by_size!(is_large::<T>(), &mut self.local, |local| {
            let value = Held::hold(value);
            append(&self.tree, self.leaf, local, Stamped { stamp, value });
        });
        Ok(())
    }
}

/// Adds `stamped` to the local queue of `leaf`, and shows it to the consumer.
#[inline(always)]
fn append<T, A: Atomics>(tree: &Tree<A>, leaf: Leaf, local: &mut Back<T, A>, stamped: Stamped<T>) {
    // A value behind another changes no front: the dequeue that uncovers it propagates it.
    if local.enqueue_is_front(stamped) {
        tree.propagate(leaf, local, |local| {
            // SAFETY: the bytes are those of a `Stamped`, whose stamp is `Copy`.
            local.read_front(|front| unsafe { (*front).stamp })
        });
    }
}

impl<T, A: Atomics> Consumer<T, A> {
    /// Removes the value at the front, or returns `None` if the queue is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, mut consumer) = veriq::mpsc::queue(2);
    /// assert_eq!(consumer.dequeue(), None);
    /// producers[0].enqueue(7);
    /// assert_eq!(consumer.dequeue(), Some(7));
    /// ```
    #[inline]
    pub fn dequeue(&mut self) -> Option<T> {
        let leaf = self.tree.root()?;
        by_size!(is_large::<T>(), &mut self.locals, |locals| {
            let local = &mut locals[leaf.index()];
            let front = local
                .dequeue()
                .expect("the root names an empty local queue");
            let known = local.known_front().map(|next| next.stamp);
            // If no stamp lies between the two, the leaf's ranks the new front as it did the old.
            if known.is_some_and(|next| next.follows(front.stamp)) {
                Probe("run-continued").hit::<A>();
            } else {
                self.tree.propagate(leaf, local, |local| {
                    known.or_else(|| local.read_front().map(|next| next.stamp))
                });
            }
            Held::release(Some(front.value))
        })
    }

    /// Whether there is no value.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producers, consumer) = veriq::mpsc::queue(1);
    /// assert!(consumer.is_empty());
    /// producers[0].extend([1, 2]);
    /// assert!(!consumer.is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.tree.root().is_none()
    }

    #[inline]
    pub(crate) fn tree(&self) -> &Tree<A> {
        &self.tree
    }

    try_iter_by!(
        dequeue,
        " let (mut producers, mut consumer) = veriq::mpsc::queue(1);",
        " producers[0].extend([1, 2]);",
        " assert!(consumer.try_iter().eq([1, 2]));"
    );
}
