//! Shortcuts to the ends of long runs of equal keys.
//!
//! No width separates equal keys, and each goes behind the others. Without a
//! shortcut, `n` of them would take `n²/2` steps.

use super::bucket::Window;
use super::checks::SECOND_FINGER;
use super::key::{Key, digest, scramble};
use super::node::{Next, NodeRef};
use crate::atomics::{Atomics, Guard};

/// Two fingers that share a hash, the more recently set one first.
type Pair<K, V, A> = [Next<K, V, A>; 2];

/// A lossy map from a key to a recent node with that key. A finger keeps its
/// node allocated, so it can be read even after the node is unlinked.
pub(super) struct Fingers<K, V, A: Atomics>(Box<[Pair<K, V, A>]>);

impl<K: Key, V, A: Atomics> Fingers<K, V, A> {
    pub(super) fn for_buckets(buckets: usize) -> Self {
        let pairs = 0..buckets.div_ceil(16);
        Self(pairs.map(|_| [Next::null(), Next::null()]).collect())
    }

    fn of(&self, key: K) -> &Pair<K, V, A> {
        // One round is linear: at some spacings, whole series of keys would collide.
        let hash = digest(key);
        let fraction = u128::from(scramble(hash ^ hash >> 32));
        &self.0[((fraction * self.0.len() as u128) >> 64) as usize]
    }

    /// A place among the nodes with `key`, usually the end of their run.
    #[cold]
    pub(super) fn follow<'g>(
        &self,
        key: K,
        guard: &'g Guard<'_, A>,
    ) -> Option<Window<'g, K, V, A>> {
        let mut nodes = self
            .of(key)
            .iter()
            .map_while(|finger| finger.load(guard).node());
        Window::after(nodes.find(|node| node.key() == key)?, guard)
    }

    /// # Safety
    ///
    /// `node` is stamped as fingered, belongs to this table, and is passed only once.
    pub(super) unsafe fn point_at(&self, node: NodeRef<'_, K, V, A>, guard: &Guard<'_, A>) {
        let [first, second] = self.of(node.key());
        let mut displaced = first.swap(node.link()).node();
        if let Some(other) = displaced.filter(|old| old.key() != node.key()) {
            SECOND_FINGER.hit::<A>();
            displaced = second.swap(other.link()).node();
        }
        if let Some(old) = displaced {
            // SAFETY: a swap took `old` out of its finger, and it went into no other.
            unsafe { old.release(guard) }
        }
    }
}

impl<K, V, A: Atomics> Drop for Fingers<K, V, A> {
    fn drop(&mut self) {
        for finger in self.0.as_flattened() {
            // SAFETY: the fingers are dropped with their table.
            unsafe { finger.free_finger() }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::atomics::Std;
    use crate::calendar::{bucket::Bucket, current::Epoch};

    #[test]
    fn two_runs_with_one_hash_keep_a_finger_each() {
        let fingers = Fingers::<u64, (), Std>::for_buckets(1);
        let (bucket, guard) = (Bucket::new(), Std::pin());
        for key in [1, 2].repeat(20).into_iter().chain([1, 1]) {
            assert!(
                bucket
                    .connect((key, ()), Epoch(0), &fingers, &guard)
                    .is_ok()
            );
        }
        let after_run = |key| Some(fingers.follow(key, &guard)?.right().map(NodeRef::key));
        assert_eq!([1, 2, 3].map(after_run), [Some(Some(2)), Some(None), None]);
        // SAFETY: nothing uses the list again.
        unsafe { bucket.head.free_list(drop) }
    }
}
