//! Chooses the next table's layout from the keys in the old one (line R8).

use super::key::Key;
use super::layout::{Index, Layout};
use crate::atomics::{Atomics, hooks::sized};

/// How many distinct keys Brown's estimate looks at.
const SAMPLE: usize = 48;
/// The highest [`price`] at which buckets are worth having.
const FAIR_PRICE: f64 = 3.0;

/// A layout, and which events it leaves to the backlog.
pub(super) struct Fit<K> {
    pub(super) layout: Layout<K>,
    /// `None` if all go into buckets.
    pub(super) floor: Option<Index>,
}

impl<K: Key> Fit<K> {
    /// For few events or none.
    ///
    /// One list gains nothing from virtual buckets. Models get some all the same,
    /// so that the shortest scenarios move `current`.
    pub(super) fn single_bucket<A: Atomics>() -> Self {
        let layout = Layout::new(K::VERIQ_ZERO, sized::<A, _>(f64::INFINITY, 8.0), 1);
        Self {
            layout,
            floor: None,
        }
    }

    /// For events that suit no width: the floor is above every key.
    pub(super) fn heap() -> Self {
        Self {
            layout: Layout::new(None, f64::INFINITY, 1),
            floor: Some(Index::LAST),
        }
    }

    pub(super) fn is_heap(&self) -> bool {
        self.floor == Some(Index::LAST)
    }

    /// Buckets of about `per_bucket` keys each, if some width gives that.
    pub(super) fn calendar<A: Atomics>(sorted: &[K], per_bucket: usize) -> Option<Self> {
        // A year of a few times the events keeps later years out of the way.
        let length = (sorted.len() * sized::<A, _>(4, 1) / per_bucket).max(2);
        let is_finite = |key: &K| key.veriq_offset_from(*key) == 0.0;
        let finite =
            &sorted[sorted.iter().position(is_finite)?..=sorted.iter().rposition(is_finite)?];
        // Offsets are most precise near the origin, and no outlier moves the median.
        let origin = finite[finite.len() / 2];

        let per_bucket = per_bucket as f64;
        let estimates = [brown::<K>, median_width::<K>];
        estimates.into_iter().find_map(|estimate| {
            let layout = Layout::new(Some(origin), estimate(finite, per_bucket)?, length);
            let early = early_outliers::<K, A>(sorted, &layout);
            let floor = (early > 0).then(|| layout.index(sorted[early]));
            let fair = price(&sorted[early..], &layout, per_bucket) <= FAIR_PRICE;
            fair.then_some(Self { layout, floor })
        })
    }
}

/// The most events that a table of one bucket is meant for.
pub(super) fn single_bucket_capacity<A: Atomics>(per_bucket: usize) -> usize {
    sized::<A, _>(4, 2)
        .max(per_bucket)
        .saturating_mul(sized::<A, _>(4, 1))
}

/// Brown's estimate (CACM 1988): the mean gap of the earliest distinct keys,
/// without the gaps over twice the mean, times the keys that fill a bucket.
fn brown<K: Key>(sorted: &[K], per_bucket: f64) -> Option<f64> {
    let runs: Vec<&[K]> = sorted.chunk_by(K::eq).take(SAMPLE).collect();
    let gaps = || {
        runs.windows(2)
            .map(|pair| pair[1][0].veriq_offset_from(pair[0][0]))
    };
    let rough = mean(gaps())?;
    let gap = mean(gaps().filter(|&gap| gap <= 2.0 * rough))?;
    let repeats = mean(runs.iter().map(|run| run.len() as f64))?;
    Some(gap * (per_bucket / repeats).max(1.0))
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The width that suits the typical stretch of keys, for when the earliest are not typical.
fn median_width<K: Key>(sorted: &[K], per_bucket: f64) -> Option<f64> {
    const GAPS: usize = 16;
    let stretches = sorted.chunks_exact(GAPS + 1);
    let mut spans: Vec<f64> = stretches
        .map(|keys| keys[GAPS].veriq_offset_from(keys[0]))
        .collect();
    let middle = spans.len().checked_sub(1)? / 2;
    let span = *spans.select_nth_unstable_by(middle, f64::total_cmp).1;
    Some(span / GAPS as f64 * per_bucket)
}

/// How many of the first few keys lie over a year before the rest.
fn early_outliers<K: Key, A: Atomics>(sorted: &[K], layout: &Layout<K>) -> usize {
    let first_few = &sorted[..=sorted.len() / sized::<A, _>(16, 3)];
    let is_gap = |pair: &[K]| {
        let distance = layout.index(pair[1]).0.abs_diff(layout.index(pair[0]).0);
        distance > layout.length() as u64
    };
    let last_gap = first_few.windows(2).rposition(is_gap);
    last_gap.map_or(0, |before| before + 1)
}

/// The work for each key of putting `sorted` into a table and taking half of it out. The
/// rest may be outliers. Even keys cost about 1 at `per_bucket` to a bucket, and no less.
fn price<K: Key>(sorted: &[K], layout: &Layout<K>, per_bucket: f64) -> f64 {
    let (mut nodes_passed, mut buckets_passed) = (0.0, 0.0);
    let (mut bucket, mut bucket_start) = (layout.index(sorted[0]), 0);
    for (position, &key) in sorted.iter().enumerate() {
        let index = layout.index(key);
        if index != bucket {
            if position <= sorted.len() / 2 {
                buckets_passed += index.0.abs_diff(bucket.0) as f64;
            }
            (bucket, bucket_start) = (index, position);
        }
        nodes_passed += (position - bucket_start) as f64;
    }
    (nodes_passed / per_bucket + buckets_passed * per_bucket) / sorted.len() as f64
}
