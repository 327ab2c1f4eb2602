//! Which freed addresses an allocation may get.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::actor::{Actor, Name};

/// A released object, and a new one that may get its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Pair {
    pub(crate) old: Name,
    pub(crate) new: Name,
}

/// Whether an allocation may get a released object's address.
#[derive(Clone, Default)]
pub enum Reuse {
    #[default]
    Never,
    /// Allocations are steps of their own, and these pairs are offered.
    Among(Arc<Pairs>),
    /// As `Among`, with every pair.
    Any,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Pairs(pub(crate) FxHashSet<Pair>);

impl Pairs {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn includes(&self, other: &Self) -> bool {
        self.0.is_superset(&other.0)
    }

    /// Adds the pairs of the runs in which twins have changed places. `firsts` has each thread's first twin.
    pub fn mirrored(&self, firsts: &[usize]) -> Self {
        let images = |name: Name| -> Vec<Name> {
            let thread = usize::from(name.maker).checked_sub(1);
            let Some(first) = thread.and_then(|thread| firsts.get(thread)) else {
                return vec![name];
            };
            let twins = (0..firsts.len()).filter(|&twin| firsts[twin] == *first);
            twins
                .map(|twin| Actor::thread(twin).name(name.number))
                .collect()
        };
        let mut pairs = FxHashSet::default();
        for pair in &self.0 {
            for old in images(pair.old) {
                pairs.extend(images(pair.new).into_iter().map(|new| Pair { old, new }));
            }
        }
        Self(pairs)
    }
}

impl Reuse {
    #[inline]
    pub fn is_on(&self) -> bool {
        !matches!(self, Self::Never)
    }

    pub(crate) fn offers(&self, pair: Pair) -> bool {
        match self {
            Self::Never => false,
            Self::Among(pairs) => pairs.0.contains(&pair),
            Self::Any => true,
        }
    }

    /// Whether any address is offered to the object of this name.
    pub(crate) fn concerns(&self, new: Name) -> bool {
        match self {
            Self::Never => false,
            Self::Among(pairs) => pairs.0.iter().any(|pair| pair.new == new),
            Self::Any => true,
        }
    }
}
