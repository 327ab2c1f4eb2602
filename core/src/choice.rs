//! The choices that make one run differ from another.

use crate::actor::Name;

/// How many stores to a word come after the one in question. The latest has age 0.
pub type Age = u32;

/// What a thread does when it is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Action {
    /// It takes a step, which finds the latest store or gets a fresh address.
    #[default]
    Run,
    /// It takes no more steps.
    Stop,
    /// Its access reads an older store.
    Stale(Age),
    /// Its store is ordered before others that have been made already.
    Early(Age),
    /// Its weak CAS finds what it expects in this store, and fails all the same.
    Fail(Age),
    /// Its allocation gets the address of this released object.
    Reuse(Name),
}

impl Action {
    /// The stores that the access comes before.
    #[inline]
    pub fn age(self) -> Age {
        match self {
            Self::Stale(age) | Self::Early(age) | Self::Fail(age) => age,
            Self::Run | Self::Stop | Self::Reuse(_) => 0,
        }
    }

    /// A read of the store of this age.
    pub fn read(age: Age) -> Self {
        if age == 0 {
            Self::Run
        } else {
            Self::Stale(age)
        }
    }

    /// A store that gets this age.
    pub fn write(age: Age) -> Self {
        if age == 0 {
            Self::Run
        } else {
            Self::Early(age)
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Choice {
    pub thread: usize,
    pub action: Action,
}

impl Choice {
    #[inline]
    pub fn run(thread: usize) -> Self {
        Self {
            thread,
            action: Action::Run,
        }
    }
}
