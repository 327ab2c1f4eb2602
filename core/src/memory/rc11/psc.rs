//! The partial order `psc` on `SeqCst` events, which must have no cycle.
//!
//! ```text
//! scb = po | po≠loc; hb; po≠loc | hb=loc | mo | fr
//! psc = ([SC] | [Fsc]; hb?); scb; ([SC] | hb?; [Fsc]) | [Fsc]; (hb | hb; eco; hb); [Fsc]
//! ```
//!
//! `psc` contains program order, so what precedes an event in its transitive closure is a
//! [`Clock`]. Nothing happens after a new event, so it has edges to older ones only if it
//! comes before some store: by `fr` as a stale read, or by `mo` as an early store.

use super::clock::{Clock, EventId, Frontier};
use super::graph::{Graph, Label, Location};
use crate::memory::effect::LocationId;

/// An access that is about to be added.
pub(super) struct Candidate<'a> {
    pub(super) thread: usize,
    pub(super) location: LocationId,
    /// The position of the store that it reads, or that its own comes right after.
    pub(super) after: u32,
    pub(super) writes: bool,
    /// What happens before it, with what it acquires.
    pub(super) hb: &'a Clock,
}

/// The edges that an access adds by coming before some stores.
pub(super) struct Overtaking {
    /// The `SeqCst` ones of those stores, and the `SeqCst` fences that happen after any of them.
    /// They follow the access if it is `SeqCst`.
    after_access: Frontier,
    /// Those, and the fences that happen after a reader of the stores. They follow `fences`.
    after_fences: Frontier,
    /// The `SeqCst` fences that happen before the access, with what precedes them.
    fences: Clock,
}

impl Overtaking {
    /// `preceding` is what precedes the access; nothing if it is not `SeqCst`.
    pub(super) fn closes_cycle(&self, preceding: &Clock) -> bool {
        self.after_access.meets(preceding) || self.after_fences.meets(&self.fences)
    }
}

impl Graph {
    /// Adds the `SeqCst` fences among `events` to `preceding`, with what precedes them.
    fn add_fences(&self, events: &Clock, preceding: &mut Clock) {
        for (lane, time) in self.lanes.iter().zip(events.0) {
            preceding.join(&lane.at(lane.at(time).last_fence).psc);
        }
    }

    /// The time of `thread`'s last event before an access to `location`, and not at it.
    pub(super) fn apart(&self, thread: usize, location: LocationId) -> u32 {
        let lane = &self.lanes[thread];
        if lane.place == Some(location) {
            lane.last().apart
        } else {
            lane.time()
        }
    }

    /// What precedes a `SeqCst` access.
    pub(super) fn preceding_access(&self, access: &Candidate<'_>) -> Clock {
        let (own, location) = (&self.lanes[access.thread], self.location(access.location));
        let mut preceding = *own.psc_until(own.time());
        // The events with an `scb` edge to the access, and all that happens before them.
        let mut sources = own.last().hb;
        let earlier = &own.at(self.apart(access.thread, access.location)).hb;
        for (thread, lane) in self.lanes.iter().enumerate() {
            if thread == access.thread {
                continue;
            }
            preceding.join(lane.psc_until(lane.at(earlier.0[thread]).apart));
            // What happens before a write at its location is also `mo`- or `fr`-before it.
            let entry = match access.writes {
                true => location.last_below(thread, 2 * (access.after + 1)),
                false => location.last_within(thread, access.hb),
            };
            if let Some(entry) = entry {
                preceding.join(&lane.at(entry.last_sc).psc);
                sources.join(&lane.at(entry.time).hb);
            }
        }
        if self.has_sc_fence {
            self.add_fences(&sources, &mut preceding);
        }
        preceding
    }

    /// What precedes a `SeqCst` fence of `own` that `hb` happens before.
    pub(super) fn preceding_fence(&self, own: usize, hb: &Clock) -> Clock {
        let mut preceding = Clock::default();
        for (thread, lane) in self.lanes.iter().enumerate() {
            let time = hb.0[thread];
            // The last event has no successor in program order that happens before the fence.
            let counts = thread == own || self.is_seen_again(EventId { thread, time }, hb);
            preceding.join(lane.psc_until(time.saturating_sub(u32::from(!counts))));
        }
        for location in self.locations() {
            let known = (0..self.threads()).filter_map(|thread| location.last_within(thread, hb));
            let last_store = known.map(|entry| location.store(entry.last_store).position);
            let rank = 2 * last_store.max().unwrap_or(0);
            for (thread, lane) in self.lanes.iter().enumerate() {
                if let Some(entry) = location.last_below(thread, rank) {
                    preceding.join(&lane.at(entry.last_sc).psc);
                }
            }
        }
        let mut sources = self.before_overwritten(hb, |_| true);
        sources.join(hb);
        self.add_fences(&sources, &mut preceding);
        preceding
    }

    /// Whether `event` happens before another thread's access to its location among `events`.
    fn is_seen_again(&self, event: EventId, events: &Clock) -> bool {
        let Label::Access { location, .. } = self.node(event).label else {
            return false;
        };
        let others = (0..self.threads()).filter(|&thread| thread != event.thread);
        others.into_iter().any(|thread| {
            let entry = self.location(location).last_within(thread, events);
            entry.is_some_and(|entry| {
                self.lanes[thread].at(entry.time).hb.0[event.thread] >= event.time
            })
        })
    }

    pub(super) fn overtaking(&self, access: &Candidate<'_>) -> Overtaking {
        let location = self.location(access.location);
        let (mut after_access, mut writers) = (Frontier::EMPTY, Frontier::EMPTY);
        for position in access.after + 1..=location.latest() {
            let store = location.at(position);
            if let Some(writer) = store.writer {
                writers.add(writer);
                if store.seq_cst {
                    after_access.add(writer);
                }
            }
        }
        let (mut after_fences, mut fences) = (Frontier::EMPTY, Clock::default());
        if self.has_sc_fence {
            self.add_fences_after(&writers, &mut after_access);
            after_fences = after_access;
            self.add_fences_after(&self.users_after(location, access.after), &mut after_fences);
            self.add_fences(access.hb, &mut fences);
        }
        Overtaking {
            after_access,
            after_fences,
            fences,
        }
    }

    /// The writers and readers of the stores after `position`.
    fn users_after(&self, location: &Location, position: u32) -> Frontier {
        let mut users = Frontier::EMPTY;
        for (thread, entries) in location.entries[..self.threads()].iter().enumerate() {
            let first = entries.partition_point(|entry| location.rank(entry) < 2 * (position + 1));
            if let Some(entry) = entries.get(first) {
                let time = entry.time;
                users.add(EventId { thread, time });
            }
        }
        users
    }

    /// Adds the `SeqCst` fences that happen after one of `events` to `found`.
    fn add_fences_after(&self, events: &Frontier, found: &mut Frontier) {
        for (thread, lane) in self.lanes.iter().enumerate() {
            let first = (lane.fences).partition_point(|&time| !events.meets(&lane.at(time).hb));
            if let Some(&time) = lane.fences.get(first) {
                found.add(EventId { thread, time });
            }
        }
    }

    /// Adds the edges of `overtaking`. `access` is the access's own clock, if it is `SeqCst`.
    pub(super) fn propagate(&mut self, overtaking: &Overtaking, access: Option<&Clock>) {
        if let Some(access) = access {
            self.put_before(access, &overtaking.after_access);
        }
        if overtaking.fences != Clock::default() {
            self.put_before(&overtaking.fences, &overtaking.after_fences);
        }
    }

    /// Puts `events` before `later` and all that follows it.
    fn put_before(&mut self, events: &Clock, later: &Frontier) {
        for lane in &mut self.lanes {
            let mut time = lane.last().last_sc as usize;
            while time > 0 && later.meets(&lane.nodes[time].psc) {
                lane.nodes[time].psc.join(events);
                time = lane.nodes[time - 1].last_sc as usize;
            }
        }
    }
}
