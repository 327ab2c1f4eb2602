//! Whether a finished graph would stay consistent with more synchronisation.
//!
//! A caller may order one operation before another, and an epoch collector a retirement
//! before a pin. Neither leaves an event in the graph, so both are asked about afterwards.

use std::sync::atomic::Ordering::SeqCst;

use super::clock::{Clock, EventId};
use super::graph::{Graph, Label, StoreId};
use crate::actor::{Actor, Timestamp};
use crate::memory::effect::Effect;

/// `from` happens before `to`. Both belong to threads.
#[derive(Clone, Copy)]
pub struct Edge {
    pub from: Timestamp,
    pub to: Timestamp,
}

/// The events that some relation puts before a moment.
#[derive(Clone, Copy)]
pub struct Before(Clock);

impl Before {
    /// Whether one of them comes after `moment` in its thread.
    #[inline]
    pub fn reaches(&self, moment: Timestamp) -> bool {
        (moment.actor.as_thread()).is_some_and(|thread| self.0.0[thread] > moment.time)
    }
}

/// What comes before a moment. An edge from it to a moment that any of these reaches is inconsistent.
pub struct Past {
    pub porf: Before,
    pub psc: Before,
    /// By `hb; eco; hb`, at the locations with an access that is not `SeqCst`.
    pub eco: Before,
}

/// A copy of a graph, under construction, with more events between the old ones.
struct Replica<'a> {
    old: &'a Graph,
    new: Graph,
    /// For each thread, the new time of each of its old events so far.
    times: Vec<Vec<u32>>,
    /// For each location, the old positions of its stores so far, ascending.
    positions: Vec<Vec<u32>>,
}

impl Graph {
    /// Whether one moment of a thread happens before a moment of another.
    pub fn happens_before(&self, moment: Timestamp, later: Timestamp) -> bool {
        let lane = &self.lanes[later.actor.as_thread().expect("a thread's moment")];
        Before(lane.at(later.time).hb).reaches(moment)
    }

    pub fn past(&self, moment: Timestamp) -> Past {
        let lane = &self.lanes[moment.actor.as_thread().expect("a thread's moment")];
        let node = lane.at(moment.time);
        Past {
            porf: Before(node.porf),
            psc: Before(*lane.psc_until(moment.time)),
            eco: Before(self.before_overwritten(&node.hb, |location| location.is_weak)),
        }
    }

    /// As [`admits`](Self::admits) for one edge, which is mostly decided without a copy.
    pub fn admits_edge(&self, edge: Edge) -> bool {
        let lane = &self.lanes[edge.from.actor.as_thread().expect("a thread's moment")];
        let reaches = |clock: &Clock| Before(*clock).reaches(edge.to);
        !reaches(&lane.at(edge.from.time).porf)
            && !reaches(lane.psc_until(edge.from.time))
            && !self.past(edge.from).eco.reaches(edge.to)
            && self.admits(&[edge], &[])
    }

    /// Whether the same reads and modification orders are consistent with `edges` added to
    /// happens-before, and a `SeqCst` fence at each of `fences`.
    ///
    /// Where edges enter and leave at one moment, they are taken to leave first.
    pub fn admits(&self, edges: &[Edge], fences: &[Timestamp]) -> bool {
        let mut replica = Replica::new(self);
        let mut sources: Vec<Option<EventId>> = vec![None; edges.len()];
        let mut unfinished: Vec<usize> = (0..self.threads()).collect();
        while !unfinished.is_empty() {
            let mut moved = false;
            for thread in std::mem::take(&mut unfinished) {
                loop {
                    let (actor, time) = (Actor::thread(thread), replica.copied(thread));
                    let here = Timestamp { actor, time };
                    for (edge, source) in edges.iter().zip(&mut sources) {
                        if edge.from == here && source.is_none() {
                            *source = Some(replica.new.link_event(thread, None));
                            moved = true;
                        }
                    }
                    let entering = || {
                        edges
                            .iter()
                            .zip(&sources)
                            .filter(|(edge, _)| edge.to == here)
                    };
                    if entering().any(|(_, source)| source.is_none()) || !replica.is_ready(thread) {
                        unfinished.push(thread);
                        break;
                    }
                    for (_, &source) in entering() {
                        replica.new.link_event(thread, source);
                    }
                    if fences.contains(&here) {
                        replica.new.fence(thread, SeqCst);
                    }
                    moved = true;
                    if time == self.time(thread) {
                        break;
                    }
                    if !replica.copy_next(thread) {
                        return false;
                    }
                }
            }
            if !moved {
                return false;
            }
        }
        true
    }
}

impl<'a> Replica<'a> {
    fn new(old: &'a Graph) -> Self {
        let mut new = Graph::default();
        new.reset(old.threads());
        for location in old.locations() {
            new.add_location(location.store(0).value);
        }
        Self {
            old,
            new,
            times: vec![vec![0]; old.threads()],
            positions: vec![vec![0]; old.locations().len()],
        }
    }

    fn copied(&self, thread: usize) -> u32 {
        self.times[thread].len() as u32 - 1
    }

    /// Whether what `thread`'s next event reads from has been copied.
    fn is_ready(&self, thread: usize) -> bool {
        let next = self.old.lanes[thread].nodes.get(self.times[thread].len());
        let source = next.and_then(|node| match node.label {
            Label::Access { location, read, .. } => self.old.location(location).store(read?).writer,
            Label::Link(source) => source,
            Label::Fence(_) => None,
        });
        source.is_none_or(|source| source.time <= self.copied(source.thread))
    }

    /// Copies `thread`'s next event, if that is consistent.
    fn copy_next(&mut self, thread: usize) -> bool {
        let time = self.copied(thread) + 1;
        let node = self.old.lanes[thread].at(time);
        if node.apart == time - 1 {
            self.new.plain_access(thread);
        }
        match node.label {
            Label::Fence(order) => self.new.fence(thread, order),
            Label::Link(source) => {
                let source = source.map(|EventId { thread, time }| {
                    let time = self.times[thread][time as usize];
                    EventId { thread, time }
                });
                self.new.link_event(thread, source);
            }
            Label::Access {
                location,
                order,
                read,
                written,
                spurious,
            } => {
                let store = |id: StoreId| self.old.location(location).store(id);
                let own = store(written.or(read).expect("an access reads or writes"));
                let positions = &mut self.positions[location.0 as usize];
                let index = positions.partition_point(|&position| position <= own.position);
                let effect = Effect {
                    location,
                    age: (positions.len() - index) as u32,
                    order,
                    reads: read.is_some(),
                    writes: written.is_some(),
                    spurious,
                };
                if effect.age > self.new.oldest(thread, location)
                    || !self.new.allows(thread, &effect)
                {
                    return false;
                }
                if effect.writes {
                    positions.insert(index, own.position);
                }
                self.new.access(thread, &effect, own.value, own.site);
            }
        }
        self.times[thread].push(self.new.time(thread));
        true
    }
}
