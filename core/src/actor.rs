//! Who acts, and when.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Whoever takes a step: one of the scenario's threads, or the harness before and after them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Actor(u16);

impl Actor {
    pub const MAIN: Self = Self(0);

    #[inline]
    pub fn thread(thread: usize) -> Self {
        Self(thread as u16 + 1)
    }

    #[inline]
    pub fn as_thread(self) -> Option<usize> {
        self.index().checked_sub(1)
    }

    /// 0 for the harness, and the threads from 1.
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    /// The name of the thing that it makes after `number` others.
    pub(crate) fn name(self, number: u32) -> Name {
        Name {
            maker: self.0,
            number,
        }
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_thread() {
            Some(thread) => write!(f, "thread {thread}"),
            None => f.write_str("main"),
        }
    }
}

/// The name of a word, cell or object: who made it, and how many they had made
/// before. Unlike an address, it does not depend on the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Name {
    pub maker: u16,
    pub number: u32,
}

impl Name {
    #[inline]
    pub fn bits(self) -> u64 {
        u64::from(self.maker) << 32 | u64::from(self.number)
    }
}

/// A place in an actor's program: after `time` of its events, and before the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timestamp {
    pub actor: Actor,
    pub time: u32,
}

/// All that is ordered before what an actor does now.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(crate) actor: Actor,
    /// How many of each thread's events are.
    pub(crate) times: &'a [u32],
}

impl View<'_> {
    /// Whether a plain access at `timestamp` is over. It lasts until its thread's next event.
    #[inline]
    pub(crate) fn covers(self, timestamp: Timestamp) -> bool {
        timestamp.actor == self.actor
            || (timestamp.actor.as_thread()).is_none_or(|thread| {
                self.times
                    .get(thread)
                    .is_some_and(|&time| time > timestamp.time)
            })
    }
}
