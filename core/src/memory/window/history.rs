//! A word's last few stores.

use std::collections::VecDeque;
use std::rc::Rc;

use super::knowledge::{Clock, EventId, Fences, Knowledge};
use crate::access::Value;
use crate::choice::Age;
use crate::site::Site;

/// How many stores a word keeps.
const KEPT: usize = 8;

pub(super) struct Store {
    pub(super) value: Value,
    /// `None` for the initial value.
    pub(super) writer: Option<(EventId, Site)>,
    /// If it is `SeqCst`: how many such fences the run had made by then.
    pub(super) seq_cst_after: Option<u64>,
    /// What an acquiring read of it gets to know.
    pub(super) message: Option<Rc<Knowledge>>,
    /// Each read of it that nothing else in [`is_seen_in`](Self::is_seen_in) happens before.
    pub(super) readers: Vec<EventId>,
}

impl Store {
    #[inline]
    pub(super) fn is_written_in(&self, clock: &Clock) -> bool {
        self.writer.is_none_or(|(event, _)| clock.contains(event))
    }

    /// Whether one of these events makes it or reads it.
    #[inline]
    pub(super) fn is_seen_in(&self, clock: &Clock) -> bool {
        self.is_written_in(clock) || self.readers.iter().any(|&read| clock.contains(read))
    }

    /// Whether a read that missed it would come before one of these fences, in the order of `SeqCst` events.
    #[inline]
    pub(super) fn precedes(&self, fences: &Fences) -> bool {
        self.seq_cst_after.is_some_and(|count| count < fences.count)
            || self.is_seen_in(&fences.preceding)
    }
}

pub(super) struct History {
    /// By age.
    pub(super) stores: VecDeque<Store>,
    /// How many it has had, with its initial value.
    pub(super) made: u32,
}

impl History {
    pub(super) fn new(value: Value) -> Self {
        let initial = Store {
            value,
            writer: None,
            seq_cst_after: None,
            message: None,
            readers: Vec::new(),
        };
        Self {
            stores: [initial].into(),
            made: 1,
        }
    }

    #[inline]
    pub(super) fn add(&mut self, store: Store) {
        self.stores.truncate(KEPT - 1);
        self.stores.push_front(store);
        self.made = self.made.wrapping_add(1);
    }

    /// The age of the newest store that `hides` those before it, or else of the oldest.
    #[inline]
    pub(super) fn newest(&self, hides: impl Fn(&Store) -> bool) -> Age {
        let last = self.stores.len() - 1;
        self.stores
            .iter()
            .take(last)
            .position(hides)
            .unwrap_or(last) as Age
    }
}
