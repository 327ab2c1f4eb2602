//! The block-tree queue in bounded space (Naderibeni and Ruppert, PODC 2023).
//!
//! Each node keeps its blocks in a persistent search structure. After every p²⌈log₂ p⌉
//! blocks, or 64 if that is more, it drops those whose operations are finished, once any slow
//! dequeue that still needs them has been given its answer.
//!
//! With p handles and a queue that is never longer than q, an operation is wait-free
//! and takes O(log p · log(p + q)) steps, amortized: the one that collects helps up to p
//! dequeues, and pays for all that it drops.
//!
//! # Memory
//!
//! The queue holds O(p·q + p³ log p) words, so it suits a few handles, or a few tens.
//! With one `u64` queued and the handles used in turn, a counting allocator sees a peak of:
//!
//! | handles | 8 | 16 | 32 | 64 |
//! |---|---|---|---|---|
//! | MB | 0.5 | 3.3 | 11 | 62 |
//!
//! With 8 handles each queued value adds 360 bytes. Its dequeue adds as much again until
//! the values queued with it have left, and the last of a burst frees it all. An idle handle
//! holds nothing back, but [one that stalls](crate::atomics#progress-and-memory)
//! inside an operation does, as when the operating system deschedules it. Freeing costs O(p)
//! in a handle's first operation, and in about one in a hundred after it.

mod chain;
mod tree;

use std::fmt;

use crate::atomics::{Atomics, Std};
use crate::handle::{extend_by, try_iter_by};
use crate::large::{BySize, Held, by_size, footprint, new_by_size};
use tree::Owner;

/// Every block of a leaf has room for a value, a dequeue's too, so only small ones lie there.
const fn is_large<T>() -> bool {
    footprint::<T>() > 32
}

/// Creates a queue that frees what it no longer needs, and returns its `handles`. Each
/// can enqueue and dequeue.
///
/// # Panics
///
/// If `handles` is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let handles = veriq::block_tree::reclaiming::queue(2);
/// std::thread::scope(|scope| {
///     for mut handle in handles {
///         scope.spawn(move || {
///             for number in 0..1000 {
///                 handle.enqueue(number);
///                 assert!(handle.dequeue().is_some());
///             }
///         });
///     }
/// });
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
/// let mut handles = veriq::block_tree::reclaiming::queue_on::<u8, veriq::atomics::Std>(2);
/// assert_eq!(handles[1].dequeue(), None);
/// ```
#[must_use]
#[track_caller]
pub fn queue_on<T, A: Atomics>(handles: usize) -> Vec<Handle<T, A>> {
    new_by_size!(is_large::<T>(), |Form| {
        Owner::of_new_tree(handles).map(Form).map(Handle).collect()
    })
}

/// One thread's access to a [`queue`]. The last handle to go drops the values left.
///
/// A handle cannot be cloned:
///
/// ```compile_fail,E0599
/// let handle = veriq::block_tree::reclaiming::queue::<u8>(1).remove(0);
/// let _ = handle.clone();
/// ```
///
/// It moves to another thread only if its values can:
///
/// ```compile_fail,E0277
/// let handle = veriq::block_tree::reclaiming::queue::<std::rc::Rc<u8>>(1).remove(0);
/// std::thread::spawn(move || drop(handle));
/// ```
pub struct Handle<T, A: Atomics = Std>(BySize<Owner<T, A>, Owner<Box<T>, A>>);

// SAFETY: a shared reference reaches only the leaf's number, which never changes.
unsafe impl<T: Send, A: Atomics> Sync for Handle<T, A> {}

impl<T, A: Atomics> Handle<T, A> {
    /// Adds `value` at the back.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::reclaiming::queue(2);
    /// handles[0].enqueue("first");
    /// handles[1].enqueue("second");
    /// assert_eq!(handles[1].dequeue(), Some("first"));
    /// ```
    pub fn enqueue(&mut self, value: T) {
        by_size!(is_large::<T>(), &mut self.0, |owner| {
            owner.enqueue(Held::hold(value));
        });
    }

    /// Removes the value at the front, or returns `None` if the queue is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::reclaiming::queue(2);
    /// handles[0].enqueue(7);
    /// assert_eq!(handles[1].dequeue(), Some(7));
    /// assert_eq!(handles[0].dequeue(), None);
    /// ```
    pub fn dequeue(&mut self) -> Option<T> {
        by_size!(is_large::<T>(), &mut self.0, |owner| {
            Held::release(owner.dequeue())
        })
    }

    /// Whether there is no value. It takes O(1) steps, and `&mut self` because it pins the handle.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::reclaiming::queue(2);
    /// assert!(handles[1].is_empty());
    /// handles[0].extend([1, 2]);
    /// assert!(!handles[1].is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&mut self) -> bool {
        by_size!(is_large::<T>(), &mut self.0, |owner| owner.is_empty())
    }

    try_iter_by!(
        dequeue,
        " let mut handles = veriq::block_tree::reclaiming::queue(2);",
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
