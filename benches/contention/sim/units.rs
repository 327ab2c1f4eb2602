//! Cores, simulated time, and the model's costs.

use std::ops::{Add, Sub};

/// A step on a line that the thread holds, from `cargo bench --bench contention -- calibrate`.
pub const STEP: Time = Time::from_picoseconds(1_500);
/// Bringing a line over from another core, from the same run.
pub const TRANSFER: Time = Time::from_picoseconds(180_000);
/// Bringing a line that no core holds from the shared cache, from the same run.
pub const REFILL: Time = Time::from_picoseconds(20_000);

/// A moment or a span of simulated time. It is an integer, so that every machine adds alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(u64);

impl Time {
    const fn from_picoseconds(picoseconds: u64) -> Self {
        Self(picoseconds)
    }

    pub fn nanoseconds(self) -> f64 {
        self.0 as f64 / 1e3
    }
}

impl Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Time {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

pub const CORES: usize = 64;

/// A core, and the one thread that runs on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Core(pub usize);

/// A set of cores.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cores(u64);

impl Cores {
    pub fn only(core: Core) -> Self {
        Self(1 << core.0)
    }

    pub fn contains(self, core: Core) -> bool {
        self.0 & Self::only(core).0 != 0
    }

    pub fn insert(&mut self, core: Core) {
        self.0 |= Self::only(core).0;
    }

    pub fn remove(&mut self, core: Core) {
        self.0 &= !Self::only(core).0;
    }

    pub fn pop(&mut self) -> Option<Core> {
        let first = (self.0 != 0).then(|| Core(self.0.trailing_zeros() as usize))?;
        self.remove(first);
        Some(first)
    }
}
