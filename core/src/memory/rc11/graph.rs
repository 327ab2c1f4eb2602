//! The graph's data: program order, reads-from and modification order, with the clocks that
//! sum up the relations derived from them.

use std::sync::atomic::Ordering;

use super::clock::{Clock, EventId, MOST_THREADS};
use crate::access::Value;
use crate::memory::effect::LocationId;
use crate::site::Site;

/// A location's store, by when it was added. The initial value is number 0.
pub(super) type StoreId = u32;

#[derive(Clone, Copy)]
pub(super) enum Label {
    Access {
        location: LocationId,
        order: Ordering,
        read: Option<StoreId>,
        written: Option<StoreId>,
        spurious: bool,
    },
    Fence(Ordering),
    /// Stands for synchronisation outside the subject. It happens after the event, if any.
    Link(Option<EventId>),
}

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub(super) label: Label,
    /// It and what happens before it.
    pub(super) hb: Clock,
    /// It and what leads to it by program order and reads-from.
    pub(super) porf: Clock,
    /// For a `SeqCst` event, it and those that `psc` puts before it.
    pub(super) psc: Clock,
    /// The time of the thread's last earlier event at another location, or before a plain access.
    pub(super) apart: u32,
    /// The times of the thread's last `SeqCst` event and `SeqCst` fence, up to this one.
    pub(super) last_sc: u32,
    pub(super) last_fence: u32,
}

/// One thread's events.
#[derive(Default)]
pub(super) struct Lane {
    /// By time. Number 0 stands for the thread's start.
    pub(super) nodes: Vec<Node>,
    /// The times of its `SeqCst` fences.
    pub(super) fences: Vec<u32>,
    /// What an acquire fence would add to its view.
    pub(super) acquirable: Clock,
    /// What its last release fence published.
    pub(super) released: Clock,
    /// The location of its last event, unless a plain access has come since.
    pub(super) place: Option<LocationId>,
}

impl Lane {
    #[inline]
    pub(super) fn time(&self) -> u32 {
        self.nodes.len() as u32 - 1
    }

    #[inline]
    pub(super) fn at(&self, time: u32) -> &Node {
        &self.nodes[time as usize]
    }

    #[inline]
    pub(super) fn last(&self) -> &Node {
        self.at(self.time())
    }

    /// What `psc` puts before the last `SeqCst` event up to `time`, with that event.
    #[inline]
    pub(super) fn psc_until(&self, time: u32) -> &Clock {
        &self.at(self.at(time).last_sc).psc
    }
}

#[derive(Clone, Copy)]
pub(super) struct Store {
    pub(super) value: Value,
    /// In modification order.
    pub(super) position: u32,
    /// `None` for the initial value.
    pub(super) writer: Option<EventId>,
    pub(super) site: Option<Site>,
    pub(super) seq_cst: bool,
    /// It has read the store before it, so nothing may come between the two.
    pub(super) is_update: bool,
    /// What an acquiring reader comes to happen after.
    pub(super) message: Clock,
}

/// One thread's access to a location.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) time: u32,
    /// The store that it wrote, or else the one that it read.
    pub(super) store: StoreId,
    pub(super) writes: bool,
    /// The time of the thread's last `SeqCst` access here, up to this one; 0 if none.
    pub(super) last_sc: u32,
    /// The thread's last store here, up to this access; 0 if none.
    pub(super) last_store: StoreId,
}

/// A place in the coherence order `eco`: each store, then its readers, then the next store.
pub(super) type Rank = u32;

#[derive(Default)]
pub(super) struct Location {
    pub(super) stores: Vec<Store>,
    /// Modification order.
    pub(super) order: Vec<StoreId>,
    /// Each thread's accesses. By coherence, both their times and their ranks ascend.
    pub(super) entries: [Vec<Entry>; MOST_THREADS],
    /// Some access to it is not `SeqCst`.
    pub(super) is_weak: bool,
}

/// The last of `entries` that is `early`, given that those which are come first.
#[inline]
fn last_of(entries: &[Entry], early: impl Fn(&Entry) -> bool) -> Option<&Entry> {
    let (last, rest) = entries.split_last()?;
    if early(last) {
        return Some(last);
    }
    rest[..rest.partition_point(early)].last()
}

impl Location {
    #[inline]
    pub(super) fn store(&self, id: StoreId) -> &Store {
        &self.stores[id as usize]
    }

    #[inline]
    pub(super) fn at(&self, position: u32) -> &Store {
        self.store(self.order[position as usize])
    }

    #[inline]
    pub(super) fn latest(&self) -> u32 {
        self.order.len() as u32 - 1
    }

    #[inline]
    pub(super) fn rank(&self, entry: &Entry) -> Rank {
        2 * self.store(entry.store).position + u32::from(!entry.writes)
    }

    /// `thread`'s last access here among `clock`'s events.
    #[inline]
    pub(super) fn last_within(&self, thread: usize, clock: &Clock) -> Option<&Entry> {
        last_of(&self.entries[thread], |entry| entry.time <= clock.0[thread])
    }

    /// `thread`'s last access here with a rank below `rank`.
    #[inline]
    pub(super) fn last_below(&self, thread: usize, rank: Rank) -> Option<&Entry> {
        last_of(&self.entries[thread], |entry| self.rank(entry) < rank)
    }

    /// The highest rank of the accesses among `clock`'s events; 0 if there is none.
    #[inline]
    pub(super) fn top(&self, threads: usize, clock: &Clock) -> Rank {
        let known = (0..threads).filter_map(|thread| self.last_within(thread, clock));
        known.map(|entry| self.rank(entry)).max().unwrap_or(0)
    }
}

/// The atomic events of a run's threads. What the harness does comes before or after them all.
#[derive(Default)]
pub struct Graph {
    pub(super) lanes: Vec<Lane>,
    spare: Vec<Lane>,
    /// Those from `used` on are spare, and keep their buffers.
    locations: Vec<Location>,
    used: usize,
    pub(super) has_sc_fence: bool,
}

impl Graph {
    pub fn reset(&mut self, threads: usize) {
        self.spare.extend(self.lanes.drain(..).rev());
        (0..threads).for_each(|_| self.add_thread());
        (self.used, self.has_sc_fence) = (0, false);
    }

    pub fn add_thread(&mut self) {
        let mut lane = self.spare.pop().unwrap_or_default();
        lane.nodes.clear();
        lane.nodes.push(Node {
            label: Label::Link(None),
            hb: Clock::default(),
            porf: Clock::default(),
            psc: Clock::default(),
            apart: 0,
            last_sc: 0,
            last_fence: 0,
        });
        lane.fences.clear();
        (lane.acquirable, lane.released, lane.place) = Default::default();
        self.lanes.push(lane);
    }

    pub fn add_location(&mut self, initial: Value) -> LocationId {
        if self.used == self.locations.len() {
            self.locations.push(Location::default());
        }
        let location = &mut self.locations[self.used];
        location.stores.clear();
        location.stores.push(Store {
            value: initial,
            position: 0,
            writer: None,
            site: None,
            seq_cst: false,
            is_update: false,
            message: Clock::default(),
        });
        location.order.clear();
        location.order.push(0);
        location.entries.iter_mut().for_each(Vec::clear);
        location.is_weak = false;
        self.used += 1;
        LocationId(self.used as u32 - 1)
    }

    #[inline]
    pub(super) fn threads(&self) -> usize {
        self.lanes.len()
    }

    #[inline]
    pub(super) fn locations(&self) -> &[Location] {
        &self.locations[..self.used]
    }

    #[inline]
    pub(super) fn location(&self, id: LocationId) -> &Location {
        &self.locations[id.0 as usize]
    }

    #[inline]
    pub(super) fn location_mut(&mut self, id: LocationId) -> &mut Location {
        &mut self.locations[id.0 as usize]
    }

    #[inline]
    pub(super) fn node(&self, event: EventId) -> &Node {
        self.lanes[event.thread].at(event.time)
    }

    /// How many events `thread` has.
    #[inline]
    pub fn time(&self, thread: usize) -> u32 {
        self.lanes[thread].time()
    }

    pub fn events(&self) -> usize {
        self.lanes.iter().map(|lane| lane.time() as usize).sum()
    }

    /// How many of each thread's events happen before `thread`'s next.
    #[inline]
    pub fn view(&self, thread: usize) -> &[u32] {
        &self.lanes[thread].last().hb.0
    }

    /// Notes a plain access, which is an event at a location of its own.
    #[inline]
    pub fn plain_access(&mut self, thread: usize) {
        self.lanes[thread].place = None;
    }

    /// All that happens before an access which is `eco`-before one of `clock`'s events,
    /// over the locations that `include` accepts.
    pub(super) fn before_overwritten(
        &self,
        clock: &Clock,
        include: fn(&Location) -> bool,
    ) -> Clock {
        let mut before = Clock::default();
        for location in self
            .locations()
            .iter()
            .filter(|&location| include(location))
        {
            let top = location.top(self.threads(), clock);
            for (thread, lane) in self.lanes.iter().enumerate() {
                if let Some(entry) = location.last_below(thread, top) {
                    before.join(&lane.at(entry.time).hb);
                }
            }
        }
        before
    }
}
