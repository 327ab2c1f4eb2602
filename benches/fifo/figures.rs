//! How often and how long everything is measured.

/// Values per run; a multiple of every workload's producers and of a burst.
pub const VALUES: u64 = 280_000;

/// Each round runs every queue once, so that all of them meet the same noise.
pub const ROUNDS: usize = 11;

/// The smallest, the median and the largest.
pub fn spread(figures: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut figures: Vec<_> = figures.collect();
    figures.sort_by(f64::total_cmp);
    [0, figures.len() / 2, figures.len() - 1].map(|rank| figures[rank])
}
