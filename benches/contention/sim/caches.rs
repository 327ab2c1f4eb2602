//! Which cores hold each cache line, and when the line is free for its next transfer.

use super::heap::{self, REGION};
use super::units::{CORES, Core, Cores, REFILL, TRANSFER, Time};

pub const LINE_BYTES: usize = 64;
/// A core's cache has 2¹³ lines, or 512 kB, as the measured machine's second level has.
const CACHE_ORDER: u32 = 13;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Any number of cores may hold a line to read it.
    Read,
    /// A store, a read-modify-write, or a CAS even if it fails. No other core may hold the line.
    Write,
}

/// A line's number in the simulated heap.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Line(u32);

impl Line {
    /// `None` for memory that is not on the heap, which is taken to be private.
    #[inline]
    pub fn at(address: usize) -> Option<Self> {
        heap::offset_of(address).map(|offset| Self((offset / LINE_BYTES) as u32))
    }

    /// Its one place in a cache. The hash keeps aligned blocks from all wanting the same.
    fn place(self) -> usize {
        (self.0.wrapping_mul(0x9e37_79b9) >> (u32::BITS - CACHE_ORDER)) as usize
    }
}

#[derive(Clone, Copy, Default)]
struct State {
    holders: Cores,
    /// Holders that spin on the line, and need not run until it is written.
    watchers: Cores,
    /// When the last transfer that has been asked for ends.
    free_at: Time,
}

pub struct Caches {
    /// It has room for the whole heap, so that it never allocates during a simulation.
    lines: Vec<State>,
    /// For each core and place, the line that came there last.
    places: Vec<[Option<Line>; 1 << CACHE_ORDER]>,
}

impl Caches {
    pub fn new() -> Self {
        Self {
            lines: Vec::with_capacity(REGION / LINE_BYTES),
            places: vec![[None; 1 << CACHE_ORDER]; CORES],
        }
    }

    #[inline]
    pub fn allows(&mut self, core: Core, line: Line, access: Access) -> bool {
        let holders = self.state(line).holders;
        match access {
            Access::Read => holders.contains(core),
            Access::Write => holders == Cores::only(core),
        }
    }

    /// Queues a transfer behind those that have been asked for, and returns when it will end.
    pub fn request(&mut self, line: Line, now: Time) -> Time {
        let state = self.state(line);
        let is_unused = state.holders == Cores::default() && state.free_at <= now;
        state.free_at = state.free_at.max(now) + if is_unused { REFILL } else { TRANSFER };
        state.free_at
    }

    /// Ends a transfer. Returns the watchers that have lost the line.
    pub fn deliver(&mut self, core: Core, line: Line, access: Access) -> Cores {
        if let Some(evicted) = self.places[core.0][line.place()].replace(line) {
            self.state(evicted).holders.remove(core);
        }
        let state = self.state(line);
        match access {
            Access::Read => {
                state.holders.insert(core);
                Cores::default()
            }
            Access::Write => {
                state.holders = Cores::only(core);
                std::mem::take(&mut state.watchers)
            }
        }
    }

    pub fn watch(&mut self, core: Core, line: Line) {
        self.state(line).watchers.insert(core);
    }

    #[inline]
    fn state(&mut self, Line(number): Line) -> &mut State {
        if self.lines.len() <= number as usize {
            self.lines.resize(number as usize + 1, State::default());
        }
        &mut self.lines[number as usize]
    }
}
