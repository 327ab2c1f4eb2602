//! A wait-free FIFO queue whose operations take polylogarithmic steps.
//!
//! The algorithm is Naderibeni and Ruppert's ("A wait-free queue with polylogarithmic
//! step complexity", PODC 2023, and Naderibeni's 2022 thesis). Each handle owns a leaf
//! of a binary tree. An operation is appended there and carried to the root, together
//! with concurrent ones, in *blocks* that record only counts. The order at the root
//! decides what each dequeue returns, so no operation retries more than once per level.
//!
//! With p handles and a queue that is never longer than q:
//!
//! | | enqueue | dequeue | memory |
//! |---|---|---|---|
//! | [`queue`] | O(log p) steps | O(log² p + log q) | Grows with every operation |
//! | [`reclaiming::queue`] | O(log p · log(p + q)), amortized | The same | O(p·q + p³ log p) words |
//!
//! [`sequence`] is an append-only list on the same tree.
//!
//! # Memory
//!
//! [`queue`] frees nothing until its last handle is dropped. Without contention, each
//! operation, even a dequeue that finds nothing, keeps 72·⌈log₂ p⌉ + 8 bytes (80 for one
//! handle), and an enqueue an `Option<T>` as well, or a pointer if `T` is over 256 bytes.
//! Arrays double, so up to twice that is reserved. A queue that lives long should be a
//! [`reclaiming`] one.

mod arrays;
mod block;
mod element;
pub mod reclaiming;
pub mod sequence;
mod shape;
mod tree;

use std::fmt;

use crate::atomics::{Atomics, Std};
use crate::handle::{extend_by, try_iter_by};
use crate::large::{BySize, Held, by_size, is_large, new_by_size};
use block::Kind;
use element::Element;
use tree::Owner;

/// Creates a queue, and returns its `handles`. Each can enqueue and dequeue.
///
/// The queue's [memory](self#memory) grows with every operation.
///
/// # Panics
///
/// If `handles` is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let mut handles = veriq::block_tree::queue(3);
/// let mut consumer = handles.pop().unwrap();
/// std::thread::scope(|scope| {
///     for (number, mut producer) in handles.into_iter().enumerate() {
///         scope.spawn(move || producer.enqueue(number));
///     }
/// });
///
/// let mut numbers: Vec<_> = std::iter::from_fn(|| consumer.dequeue()).collect();
/// numbers.sort();
/// assert_eq!(numbers, [0, 1]);
/// ```
#[must_use]
#[track_caller]
pub fn queue<T>(handles: usize) -> Vec<Handle<T>> {
    queue_on(handles)
}

/// As [`queue`], on the back end `A`.
///
/// # Panics
///
/// If `handles` is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let mut handles = veriq::block_tree::queue_on::<u8, veriq::atomics::Std>(2);
/// assert_eq!(handles[1].dequeue(), None);
/// ```
#[must_use]
#[track_caller]
pub fn queue_on<T, A: Atomics>(handles: usize) -> Vec<Handle<T, A>> {
    new_by_size!(is_large::<T>(), |Form| {
        Owner::of_new_tree(handles).map(Form).map(Handle).collect()
    })
}

type QueueOwner<T, A> = Owner<Element<T, A>, A>;

/// One thread's access to a [`queue`]. The last handle to go drops the values left.
///
/// A handle cannot be cloned:
///
/// ```compile_fail,E0599
/// let handle = veriq::block_tree::queue::<u8>(1).remove(0);
/// let _ = handle.clone();
/// ```
///
/// It moves to another thread only if its values can:
///
/// ```compile_fail,E0277
/// let handle = veriq::block_tree::queue::<std::rc::Rc<u8>>(1).remove(0);
/// std::thread::spawn(move || drop(handle));
/// ```
pub struct Handle<T, A: Atomics = Std>(BySize<QueueOwner<T, A>, QueueOwner<Box<T>, A>>);

impl<T, A: Atomics> Handle<T, A> {
    /// Adds `value` at the back.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::queue(2);
    /// handles[0].enqueue("first");
    /// handles[1].enqueue("second");
    /// assert_eq!(handles[1].dequeue(), Some("first"));
    /// ```
    pub fn enqueue(&mut self, value: T) {
        by_size!(is_large::<T>(), &mut self.0, |owner| {
            owner.append_enqueue(Element::new(Some(Held::hold(value))));
        });
    }

    /// Removes the value at the front, or returns `None` if the queue is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::queue(2);
    /// handles[0].enqueue(7);
    /// assert_eq!(handles[1].dequeue(), Some(7));
    /// assert_eq!(handles[0].dequeue(), None);
    /// ```
    pub fn dequeue(&mut self) -> Option<T> {
        by_size!(is_large::<T>(), &mut self.0, |owner| {
            let prefix = owner.append_dequeue();
            let tree = owner.tree();
            let (span, rank) = tree.index(owner.leaf(), prefix, Kind::Dequeue, owner.installed());
            let element = tree.response(&span, rank)?;
            // SAFETY: an enqueue is the response of at most one dequeue (lemma 47).
            Held::release(unsafe { element.take() })
        })
    }

    /// Whether there is no value. Unlike a dequeue, it takes O(1) steps and keeps no memory.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::queue(2);
    /// assert!(handles[1].is_empty());
    /// handles[0].extend([1, 2]);
    /// assert!(!handles[1].is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        by_size!(is_large::<T>(), &self.0, |owner| owner.tree().is_empty())
    }

    try_iter_by!(
        dequeue,
        " let mut handles = veriq::block_tree::queue(2);",
        " handles[0].extend([1, 2]);",
        " assert!(handles[1].try_iter().eq([1, 2]));"
    );
}

extend_by!(Handle::enqueue);

impl<T, A: Atomics> fmt::Debug for Handle<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let leaf = by_size!(is_large::<T>(), &self.0, |owner| owner.leaf());
        f.debug_struct("Handle")
            .field("leaf", &leaf.0)
            .finish_non_exhaustive()
    }
}
