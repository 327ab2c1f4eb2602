//! Values that count their drops.

// Each test binary uses its own part of this module.
#![allow(dead_code)]

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Makes [`Counted`] values and records what becomes of them.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    /// How often each value, in order of creation, has been dropped.
    drops: Arc<Mutex<Vec<u32>>>,
}

impl Ledger {
    /// A new value that carries `number`.
    pub fn value(&self, number: u64) -> Counted {
        let mut drops = self.drops();
        drops.push(0);
        Counted {
            number,
            serial: drops.len() - 1,
            ledger: self.clone(),
            panics: false,
        }
    }

    /// As [`value`](Self::value), but its destructor panics after it has been counted.
    pub fn bomb(&self, number: u64) -> Counted {
        let mut value = self.value(number);
        value.panics = true;
        value
    }

    /// How many values, clones included, have not been dropped.
    pub fn live(&self) -> usize {
        self.drops().iter().filter(|&&drops| drops == 0).count()
    }

    /// Panics unless every value, clones included, has been dropped exactly once.
    #[track_caller]
    pub fn assert_each_dropped_once(&self) {
        let drops = self.drops().clone();
        if let Some(serial) = drops.iter().position(|&drops| drops != 1) {
            panic!("value {serial} was dropped {} times", drops[serial]);
        }
    }

    fn drops(&self) -> MutexGuard<'_, Vec<u32>> {
        self.drops.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A value whose drop its [`Ledger`] counts. A clone counts as a new value and never panics.
#[derive(Debug)]
pub struct Counted {
    /// What the test put in.
    pub number: u64,
    serial: usize,
    ledger: Ledger,
    panics: bool,
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        self.ledger.value(self.number)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.ledger.drops()[self.serial] += 1;
        assert!(!self.panics, "the destructor of {} panics", self.number);
    }
}
