//! Chooses the next table's layout from the keys in the old one (line R8).

use super::key::Key;
use super::layout::Layout;
use crate::atomics::{Atomics, hooks::sized};

/// Why a table is replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The events or the threads have become too many or too few.
    Resize,
    /// Enqueues pass too many nodes.
    LongWalks,
    /// Dequeues pass too many empty buckets.
    LongScans,
}

/// What recent reshuffles have shown about the width.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tuning {
    /// `None` trusts Brown's estimate. Otherwise widths are priced, and above zero
    /// walks count for more than scans. No one width suits keys on several scales,
    /// but one suits filling the queue and another emptying it.
    lean: Option<i32>,
    /// How often leaning has not helped.
    setbacks: u32,
}

impl Tuning {
    /// The tuning after a reshuffle. A table that `served` its time starts afresh.
    pub(super) fn after(self, cause: Cause, served: bool) -> Self {
        let (lean, step) = match (cause, self.lean) {
            (Cause::Resize, _) => return Self::default(),
            (Cause::LongWalks, Some(lean)) if !served => (lean, 1),
            (Cause::LongScans, Some(lean)) if !served => (lean, -1),
            _ => {
                return Self {
                    lean: Some(0),
                    setbacks: 0,
                };
            }
        };
        // A lean that went too far, or all the way to no avail, is given up.
        let setback = !(0..3).contains(&(lean * step));
        Self {
            lean: Some(if setback { 0 } else { lean + step }),
            setbacks: (self.setbacks + u32::from(setback)).min(12),
        }
    }

    /// The wasted steps for each event that are worth a reshuffle.
    pub(super) fn patience<A: Atomics>(self) -> usize {
        sized::<A, usize>(8, 1) << self.setbacks
    }
}

/// How many distinct keys Brown's estimate looks at.
const SAMPLE: usize = 48;
/// The most widths that are priced after a misfit.
const CANDIDATES: usize = 48;

/// The most events that a table of one bucket is meant for.
pub(super) fn single_bucket_capacity<A: Atomics>(per_bucket: usize) -> usize {
    sized::<A, _>(4, 2)
        .max(per_bucket)
        .saturating_mul(sized::<A, _>(4, 1))
}

/// The layout of a table with few events or none.
///
/// One list gains nothing from virtual buckets. Models get some all the same,
/// so that the shortest scenarios move `current`.
pub(super) fn single_bucket<K: Key, A: Atomics>() -> Layout<K> {
    Layout::new(K::VERIQ_ZERO, sized::<A, _>(f64::INFINITY, 8.0), 1)
}

/// A layout for `keys`, with about `per_bucket` of them in a virtual bucket.
pub(super) fn fit<K: Key, A: Atomics>(
    mut keys: Vec<K>,
    per_bucket: usize,
    tuning: Tuning,
    old_width: f64,
) -> Layout<K> {
    if keys.len() <= single_bucket_capacity::<A>(per_bucket) {
        return single_bucket::<K, A>();
    }
    // A year of a few times the events keeps later years out of the way.
    let length = (keys.len() * sized::<A, _>(4, 1) / per_bucket).max(2);
    keys.retain(|key| key.veriq_offset_from(K::VERIQ_ZERO).is_finite());
    keys.sort_unstable();
    let origin = origin(&keys);
    let with_width = |width| Layout::new(origin, width, length);

    let per_bucket = per_bucket as f64;
    let estimate = with_width(brown(&keys, per_bucket).unwrap_or(old_width));
    let Some(lean) = tuning.lean else {
        return estimate;
    };
    // Walks grow with the width and scans shrink, so leaning is aiming at fewer keys.
    let aim = per_bucket / 256_f64.powi(lean);
    let layouts = candidates(&keys, per_bucket)
        .map(with_width)
        .chain([estimate]);
    let priced = layouts.map(|layout| (price(&keys, &layout, aim), layout));
    priced
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(estimate, |(_, layout)| layout)
}

/// The origin that keeps the most keys apart. Offsets are most precise near it, and
/// no width separates keys that round to one offset.
///
/// No outlier moves the median, but that may be a sentinel for "never", far from the rest.
fn origin<K: Key>(sorted: &[K]) -> K {
    let early: Vec<&[K]> = sorted.chunk_by(K::eq).take(SAMPLE).collect();
    let Some(early) = early.get(early.len() / 2) else {
        return K::VERIQ_ZERO;
    };
    let median = sorted[sorted.len() / 2];
    let blur = |origin: &K| -> f64 {
        sorted
            .chunk_by(|a, b| a.veriq_offset_from(*origin) == b.veriq_offset_from(*origin))
            .map(|merged| (merged.chunk_by(K::eq).count() - 1) as f64 * merged.len() as f64)
            .sum()
    };
    if blur(&median) == 0.0 {
        return median;
    }
    [median, early[0], K::VERIQ_ZERO]
        .map(|origin| (blur(&origin), origin))
        .into_iter()
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(median, |(_, origin)| origin)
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

/// A width for each binary order of magnitude from the least gap between keys to the greatest.
fn candidates<K: Key>(sorted: &[K], per_bucket: f64) -> impl Iterator<Item = f64> {
    let gaps = sorted
        .windows(2)
        .map(|pair| pair[1].veriq_offset_from(pair[0]));
    let (least, greatest) = gaps
        .filter(|gap| gap.is_normal())
        .fold((f64::MAX, f64::MIN_POSITIVE), |(least, greatest), gap| {
            (least.min(gap), greatest.max(gap))
        });
    let (low, high) = (least.log2() as i32, greatest.log2() as i32);
    let stride = low.abs_diff(high) as usize / CANDIDATES + 1;
    (low..=high)
        .step_by(stride)
        .map(move |exponent| f64::from(exponent).exp2() * per_bucket)
}

/// The work of putting `sorted` into a table and taking half of it out. The rest
/// may be outliers. Even keys are cheapest at `per_bucket` to a bucket.
fn price<K: Key>(sorted: &[K], layout: &Layout<K>, per_bucket: f64) -> f64 {
    // After a year of empty buckets a dequeue reshuffles, at several times that cost.
    let (year, reshuffle) = (layout.length() as u64, 8 * sorted.len() as u64);
    let (mut nodes_passed, mut buckets_passed) = (0.0, 0.0);
    let (mut bucket_start, mut run_start) = (0, 0);
    for (position, pair) in (1..).zip(sorted.windows(2)) {
        let distance = layout.index(pair[1]).0.abs_diff(layout.index(pair[0]).0);
        if distance > 0 {
            bucket_start = position;
        }
        if pair[0] != pair[1] {
            run_start = position;
        }
        nodes_passed += (run_start - bucket_start) as f64;
        if position <= sorted.len() / 2 {
            buckets_passed += if distance > year {
                year + reshuffle
            } else {
                distance
            } as f64;
        }
    }
    nodes_passed / per_bucket + buckets_passed * per_bucket
}
