//! Shortcuts to the ends of long runs of equal keys.
//!
//! No width separates equal keys, and each goes behind the others. Without a
//! shortcut, `n` of them would take `n²/2` steps.

use super::bucket::Window;
use super::key::{Key, digest};
use super::node::{Next, NodeRef};
use crate::atomics::{Atomics, Guard};

/// A lossy map from a key to a recent node with that key. A finger keeps its
/// node allocated, so it can be read even after the node is unlinked.
pub(super) struct Fingers<K, V, A: Atomics>(Box<[Next<K, V, A>]>);

impl<K: Key, V, A: Atomics> Fingers<K, V, A> {
    pub(super) fn for_buckets(buckets: usize) -> Self {
        Self((0..buckets.div_ceil(8)).map(|_| Next::null()).collect())
    }

    fn of(&self, key: K) -> &Next<K, V, A> {
        let fraction = u128::from(digest(key));
        &self.0[((fraction * self.0.len() as u128) >> 64) as usize]
    }

    /// A place among the nodes with `key`, usually the end of their run.
    #[cold]
    pub(super) fn follow<'g>(
        &self,
        key: K,
        guard: &'g Guard<'_, A>,
    ) -> Option<Window<'g, K, V, A>> {
        let node = self.of(key).load(guard).node()?;
        (node.key() == key).then(|| Window::after(node, guard))?
    }

    /// # Safety
    ///
    /// `node` is stamped as fingered, belongs to this table, and is passed only once.
    pub(super) unsafe fn point_at(&self, node: NodeRef<'_, K, V, A>, guard: &Guard<'_, A>) {
        if let Some(old) = self.of(node.key()).swap(node.link()).node() {
            // SAFETY: the swap took `old` out of its finger.
            unsafe { old.release(guard) }
        }
    }
}

impl<K, V, A: Atomics> Drop for Fingers<K, V, A> {
    fn drop(&mut self) {
        for finger in &self.0 {
            // SAFETY: the fingers are dropped with their table.
            unsafe { finger.free_finger() }
        }
    }
}
