//! A wait-free, append-only sequence (chapter 6 of Naderibeni's thesis).
//!
//! With p handles and n values, [`append`](Handle::append) and [`index`](Handle::index)
//! take O(log p) steps, and [`get`](Handle::get) takes O(log n + log² p). Values stay
//! where they are until the last handle is dropped. An append keeps as much
//! [memory](super#memory) as an enqueue; the other operations keep none.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use super::block::{Kind, Prefix};
use super::shape::LeafId;
use super::tree::Owner;
use crate::atomics::{Atomics, Std};
use crate::handle::extend_by;
use crate::large::{BySize, Held, by_size, is_large, new_by_size};

/// Creates an empty sequence, and returns its `handles`.
///
/// # Panics
///
/// If `handles` is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let handles = veriq::block_tree::sequence::sequence(4);
/// std::thread::scope(|scope| {
///     for (number, mut handle) in handles.into_iter().enumerate() {
///         scope.spawn(move || {
///             let receipt = handle.append(number);
///             assert_eq!(handle.get(handle.index(&receipt)), Some(&number));
///         });
///     }
/// });
/// ```
#[must_use]
#[track_caller]
pub fn sequence<T>(handles: usize) -> Vec<Handle<T>> {
    sequence_on(handles)
}

/// As [`sequence`], on the back end `A`.
///
/// # Panics
///
/// If `handles` is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let handles = veriq::block_tree::sequence::sequence_on::<u8, veriq::atomics::Std>(2);
/// assert_eq!(handles[1].get(0), None);
/// ```
#[must_use]
#[track_caller]
pub fn sequence_on<T, A: Atomics>(handles: usize) -> Vec<Handle<T, A>> {
    let owners: Vec<_> = new_by_size!(is_large::<T>(), |Form| {
        Owner::of_new_tree(handles).map(Form).collect()
    });
    let issuers: Arc<[_]> = (0..handles).map(LeafId).map(Arc::new).collect();
    let handle = |owner| Handle {
        owner,
        issuers: Arc::clone(&issuers),
    };
    owners.into_iter().map(handle).collect()
}

/// One thread's access to a [`sequence`]. The last handle to go drops the values.
///
/// A handle cannot be cloned:
///
/// ```compile_fail,E0599
/// let handle = veriq::block_tree::sequence::sequence::<u8>(1).remove(0);
/// let _ = handle.clone();
/// ```
///
/// It moves to another thread only if its values can:
///
/// ```compile_fail,E0277
/// let handle = veriq::block_tree::sequence::sequence::<std::rc::Rc<u8>>(1).remove(0);
/// std::thread::spawn(move || drop(handle));
/// ```
///
/// It lends out only values that threads can share:
///
/// ```compile_fail,E0277
/// let handle = veriq::block_tree::sequence::sequence::<std::cell::Cell<u8>>(1).remove(0);
/// handle.get(0);
/// ```
pub struct Handle<T, A: Atomics = Std> {
    owner: BySize<Owner<T, A>, Owner<Box<T>, A>>,
    /// One allocation per leaf. A receipt keeps its own alive, so no other sequence's
    /// can have the same address.
    issuers: Arc<[Arc<LeafId>]>,
}

/// Names one appended value, for [`Handle::index`].
#[derive(Clone)]
pub struct Receipt {
    issuer: Arc<LeafId>,
    /// The leaf's prefix that ends with the append.
    prefix: Prefix,
}

impl<T, A: Atomics> Handle<T, A> {
    /// Adds `value` at the end.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::sequence::sequence(2);
    /// handles[0].append('a');
    /// handles[1].append('b');
    /// assert_eq!(handles[0].get(1), Some(&'b'));
    /// ```
    pub fn append(&mut self, value: T) -> Receipt {
        by_size!(is_large::<T>(), &mut self.owner, |owner| Receipt {
            prefix: owner.append_enqueue(Held::hold(value)),
            issuer: Arc::clone(&self.issuers[owner.leaf().0]),
        })
    }

    /// The value at `position`, counted from 0, or `None` if the sequence is not that long.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::sequence::sequence(2);
    /// handles[0].append('a');
    /// assert_eq!(handles[1].get(0), Some(&'a'));
    /// assert_eq!(handles[1].get(1), None);
    /// ```
    pub fn get(&self, position: usize) -> Option<&T>
    where
        T: Sync,
    {
        let rank = (position as u64).checked_add(1)?;
        by_size!(is_large::<T>(), &self.owner, |owner| {
            owner.tree().get(rank).map(Borrow::borrow)
        })
    }

    /// The position of the value that `receipt` names. Any handle of the sequence can tell.
    ///
    /// # Panics
    ///
    /// If the receipt is from another sequence.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::sequence::sequence(2);
    /// handles[0].append('a');
    /// let receipt = handles[1].append('b');
    /// assert_eq!(handles[0].index(&receipt), 1);
    /// ```
    #[track_caller]
    pub fn index(&self, receipt: &Receipt) -> usize {
        let leaf = *receipt.issuer;
        let issuer = self.issuers.get(leaf.0);
        assert!(
            issuer.is_some_and(|issuer| Arc::ptr_eq(issuer, &receipt.issuer)),
            "the receipt is from another sequence"
        );
        let (_, rank) = by_size!(is_large::<T>(), &self.owner, |owner| {
            owner.tree().index(leaf, receipt.prefix, Kind::Enqueue, &[])
        });
        // Each value occupies a word of its leaf, so their number fits.
        (rank - 1) as usize
    }

    /// Whether nothing has been appended.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut handles = veriq::block_tree::sequence::sequence(2);
    /// assert!(handles[1].is_empty());
    /// handles[0].extend([1, 2]);
    /// assert!(!handles[1].is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        by_size!(is_large::<T>(), &self.owner, |owner| owner
            .tree()
            .is_empty())
    }
}

extend_by!(Handle::append);

impl<T, A: Atomics> fmt::Debug for Handle<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let leaf = by_size!(is_large::<T>(), &self.owner, |owner| owner.leaf());
        f.debug_struct("Handle")
            .field("leaf", &leaf.0)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Receipt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receipt")
            .field("leaf", &self.issuer.0)
            .field("append", &self.prefix.end)
            .finish()
    }
}
