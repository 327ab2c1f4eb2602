//! A segment tree that hands out the entries at or below a threshold.

use std::ops::Range;

/// Stands for a removed entry. No sum of additions brings it near a real one.
const REMOVED: i64 = i64::MAX / 2;

pub(super) struct MinTree {
    /// By node, from 1: the least entry below it, less what was added at its ancestors.
    least: Vec<i64>,
    /// By node: what was added to all entries below it.
    added: Vec<i64>,
    leaves: usize,
}

impl MinTree {
    pub(super) fn new(entries: impl ExactSizeIterator<Item = i64>) -> Self {
        let leaves = entries.len().next_power_of_two();
        let mut least = vec![REMOVED; leaves];
        least.extend(entries);
        least.resize(2 * leaves, REMOVED);
        let mut tree = Self {
            least,
            added: vec![0; 2 * leaves],
            leaves,
        };
        (1..leaves).rev().for_each(|node| tree.refresh(node));
        tree
    }

    /// Subtracts 1 from the entries in `range`.
    pub(super) fn decrement(&mut self, range: Range<usize>) {
        self.decrement_below(1, 0..self.leaves, &range);
    }

    /// Removes the entries in `range` that are at most `threshold`, and adds their places to `found`.
    pub(super) fn drain(&mut self, range: Range<usize>, threshold: i64, found: &mut Vec<usize>) {
        self.drain_below(1, 0..self.leaves, &range, threshold, found);
    }

    fn refresh(&mut self, node: usize) {
        self.least[node] = self.least[2 * node].min(self.least[2 * node + 1]) + self.added[node];
    }

    fn decrement_below(&mut self, node: usize, below: Range<usize>, range: &Range<usize>) {
        if range.start <= below.start && below.end <= range.end {
            self.least[node] -= 1;
            self.added[node] -= 1;
        } else if range.start < below.end && below.start < range.end {
            let middle = below.start.midpoint(below.end);
            self.decrement_below(2 * node, below.start..middle, range);
            self.decrement_below(2 * node + 1, middle..below.end, range);
            self.refresh(node);
        }
    }

    fn drain_below(
        &mut self,
        node: usize,
        below: Range<usize>,
        range: &Range<usize>,
        threshold: i64,
        found: &mut Vec<usize>,
    ) {
        if self.least[node] > threshold || range.end <= below.start || below.end <= range.start {
            return;
        }
        if node >= self.leaves {
            self.least[node] = REMOVED;
            found.push(below.start);
            return;
        }
        let (middle, threshold) = (
            below.start.midpoint(below.end),
            threshold - self.added[node],
        );
        self.drain_below(2 * node, below.start..middle, range, threshold, found);
        self.drain_below(2 * node + 1, middle..below.end, range, threshold, found);
        self.refresh(node);
    }
}
