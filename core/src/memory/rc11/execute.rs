//! Adding events: which ways are consistent, and what each does to the graph.

use std::sync::atomic::Ordering::{self, SeqCst};

use super::clock::{Clock, EventId};
use super::graph::{Entry, Graph, Label, Node, Store};
use super::psc::Candidate;
use crate::access::{Value, acquires, releases};
use crate::actor::{Actor, Timestamp};
use crate::choice::Age;
use crate::memory::effect::{Effect, LocationId};
use crate::site::Site;

impl Graph {
    /// How many stores `location` has, with its initial value.
    #[inline]
    pub fn stores(&self, location: LocationId) -> u32 {
        self.location(location).order.len() as u32
    }

    #[inline]
    fn aged(&self, location: LocationId, age: Age) -> &Store {
        let location = self.location(location);
        location.at(location.latest() - age)
    }

    #[inline]
    pub fn value(&self, location: LocationId, age: Age) -> Value {
        self.aged(location, age).value
    }

    /// How many stores `location` had before this one was added.
    #[inline]
    pub fn arrival(&self, location: LocationId, age: Age) -> u32 {
        let location = self.location(location);
        location.order[(location.latest() - age) as usize]
    }

    /// The moment just after a store, unless it is the initial value.
    pub fn writer(&self, location: LocationId, age: Age) -> Option<Timestamp> {
        self.aged(location, age).writer.map(|event| Timestamp {
            actor: Actor::thread(event.thread),
            time: event.time,
        })
    }

    pub fn site(&self, location: LocationId, age: Age) -> Option<Site> {
        self.aged(location, age).site
    }

    /// The age of the oldest store that coherence lets `thread` read, or write after.
    #[inline]
    pub fn oldest(&self, thread: usize, location: LocationId) -> Age {
        let location = self.location(location);
        location.latest() - location.top(self.threads(), &self.lanes[thread].last().hb) / 2
    }

    /// What happens before an access of `thread`, with what it acquires.
    #[inline]
    fn hb_of(&self, thread: usize, effect: &Effect) -> Clock {
        let mut hb = self.lanes[thread].last().hb;
        if effect.reads && acquires(effect.order) {
            hb.join(&self.aged(effect.location, effect.age).message);
        }
        hb
    }

    #[inline]
    fn candidate<'a>(&self, thread: usize, effect: &Effect, hb: &'a Clock) -> Candidate<'a> {
        Candidate {
            thread,
            location: effect.location,
            after: self.location(effect.location).latest() - effect.age,
            writes: effect.writes,
            hb,
        }
    }

    /// Whether an access no older than [`oldest`](Self::oldest) keeps the graph consistent.
    /// One of age 0 always does.
    pub fn allows(&self, thread: usize, effect: &Effect) -> bool {
        if effect.age == 0 {
            return true;
        }
        if effect.writes && self.aged(effect.location, effect.age - 1).is_update {
            return false;
        }
        if effect.order != SeqCst && !self.has_sc_fence {
            return true;
        }
        let hb = self.hb_of(thread, effect);
        let candidate = self.candidate(thread, effect, &hb);
        let preceding = match effect.order {
            SeqCst => self.preceding_access(&candidate),
            _ => Clock::default(),
        };
        !self.overtaking(&candidate).closes_cycle(&preceding)
    }

    /// A node that only follows `thread`'s last.
    #[inline]
    fn successor(&self, thread: usize, label: Label) -> Node {
        let lane = &self.lanes[thread];
        let (last, time) = (lane.last(), lane.time() + 1);
        let mut node = Node {
            label,
            psc: Clock::default(),
            apart: time - 1,
            ..*last
        };
        (node.hb.0[thread], node.porf.0[thread]) = (time, time);
        node
    }

    /// Adds an access that [`allows`](Self::allows) accepts. `value` is what it writes, if it does.
    pub fn access(&mut self, thread: usize, effect: &Effect, value: Value, site: Option<Site>) {
        let (time, seq_cst) = (self.time(thread) + 1, effect.order == SeqCst);
        let found = self.arrival(effect.location, effect.age);
        let own = self.stores(effect.location);
        let label = Label::Access {
            location: effect.location,
            order: effect.order,
            read: effect.reads.then_some(found),
            written: effect.writes.then_some(own),
            spurious: effect.spurious,
        };
        let mut node = self.successor(thread, label);
        node.apart = self.apart(thread, effect.location);
        let mut message = Clock::default();
        if effect.reads {
            let source = self.location(effect.location).store(found);
            message = source.message;
            if let Some(writer) = source.writer {
                node.porf.join(&self.node(writer).porf);
            }
            match acquires(effect.order) {
                true => node.hb.join(&message),
                false => self.lanes[thread].acquirable.join(&message),
            }
        }
        let (hb, mut before) = (node.hb, node.hb);
        before.0[thread] = time - 1;
        let candidate = self.candidate(thread, effect, &before);
        if seq_cst {
            node.psc = self.preceding_access(&candidate);
            (node.psc.0[thread], node.last_sc) = (time, time);
        }
        let overtaking =
            (effect.age > 0 && (seq_cst || self.has_sc_fence)).then(|| self.overtaking(&candidate));

        let lane = &mut self.lanes[thread];
        lane.nodes.push(node);
        lane.place = Some(effect.location);
        message.join(if releases(effect.order) {
            &hb
        } else {
            &lane.released
        });
        let location = self.location_mut(effect.location);
        location.is_weak |= !seq_cst;
        if effect.writes {
            let position = candidate.after + 1;
            for &later in &location.order[position as usize..] {
                location.stores[later as usize].position += 1;
            }
            location.order.insert(position as usize, own);
            location.stores.push(Store {
                value,
                position,
                writer: Some(EventId { thread, time }),
                site,
                seq_cst,
                is_update: effect.reads,
                message,
            });
        }
        let entries = &mut location.entries[thread];
        let (last_sc, last_store) =
            (entries.last()).map_or((0, 0), |last| (last.last_sc, last.last_store));
        entries.push(Entry {
            time,
            store: if effect.writes { own } else { found },
            writes: effect.writes,
            last_sc: if seq_cst { time } else { last_sc },
            last_store: if effect.writes { own } else { last_store },
        });
        if let Some(overtaking) = overtaking {
            self.propagate(&overtaking, seq_cst.then_some(&node.psc));
        }
    }

    /// Replaces the latest value, as no event.
    pub fn overwrite(&mut self, location: LocationId, value: Value) {
        let id = self.arrival(location, 0);
        self.location_mut(location).stores[id as usize].value = value;
    }

    pub fn fence(&mut self, thread: usize, order: Ordering) {
        let mut node = self.successor(thread, Label::Fence(order));
        let time = self.time(thread) + 1;
        if acquires(order) {
            node.hb.join(&self.lanes[thread].acquirable);
        }
        if order == SeqCst {
            let mut before = node.hb;
            before.0[thread] = time - 1;
            node.psc = self.preceding_fence(thread, &before);
            (node.psc.0[thread], node.last_sc, node.last_fence) = (time, time, time);
            self.lanes[thread].fences.push(time);
            self.has_sc_fence = true;
        }
        let lane = &mut self.lanes[thread];
        if releases(order) {
            lane.released = node.hb;
        }
        lane.place = None;
        lane.nodes.push(node);
    }

    pub(super) fn link_event(&mut self, thread: usize, source: Option<EventId>) -> EventId {
        let mut node = self.successor(thread, Label::Link(source));
        if let Some(source) = source {
            node.hb.join(&self.node(source).hb);
            node.porf.join(&self.node(source).porf);
        }
        let lane = &mut self.lanes[thread];
        lane.place = None;
        lane.nodes.push(node);
        let time = lane.time();
        EventId { thread, time }
    }

    /// Adds an event that stands for synchronisation outside the subject. It happens after
    /// the event that follows `source`, which must be there.
    pub fn link(&mut self, thread: usize, source: Option<Timestamp>) {
        let source = source.and_then(|Timestamp { actor, time }| {
            let (thread, time) = (actor.as_thread()?, time + 1);
            Some(EventId { thread, time })
        });
        self.link_event(thread, source);
    }

    /// Whether the event after `moment` leads to the `later` moment, by program order and reads-from.
    pub fn leads_to(&self, moment: Timestamp, later: Timestamp) -> bool {
        match (moment.actor.as_thread(), later.actor.as_thread()) {
            (Some(from), Some(to)) => self.lanes[to].at(later.time).porf.0[from] > moment.time,
            (from, _) => from.is_none(),
        }
    }

    /// Calls `found` with the moment before each read of `location` that does not lead to
    /// `thread`'s next event. With it goes what the read found, if it also wrote.
    pub fn concurrent_reads(
        &self,
        thread: usize,
        location: LocationId,
        mut found: impl FnMut(Timestamp, Option<Value>),
    ) {
        let (porf, location) = (&self.lanes[thread].last().porf, self.location(location));
        for (other, entries) in location.entries[..self.threads()].iter().enumerate() {
            for entry in (entries.iter().rev()).take_while(|entry| entry.time > porf.0[other]) {
                let (actor, time) = (Actor::thread(other), entry.time - 1);
                let store = location.store(entry.store);
                if !entry.writes {
                    found(Timestamp { actor, time }, None);
                } else if store.is_update {
                    found(
                        Timestamp { actor, time },
                        Some(location.at(store.position - 1).value),
                    );
                }
            }
        }
    }
}
