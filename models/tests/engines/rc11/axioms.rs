//! RC11 from its axioms (Lahav, Vafeiadis, Kang, Hur and Dreyer, PLDI 2017, section 3), with
//! C++20's release sequences. It tries every reads-from and every modification order.

use std::ops::{BitAnd, BitOr};

use veriq::atomics::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::program::{Instruction, Outcome, Program, WORDS};

const MOST_EVENTS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub struct Relation([u16; MOST_EVENTS]);

impl Relation {
    pub fn of(size: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let row = |from| (0..size).fold(0, |row, to| row | u16::from(holds(from, to)) << to);
        Self(std::array::from_fn(
            |from| if from < size { row(from) } else { 0 },
        ))
    }

    pub fn holds(&self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    fn then(self, next: Self) -> Self {
        Self(self.0.map(|mut row| {
            let mut reached = 0;
            while row != 0 {
                reached |= next.0[row.trailing_zeros() as usize];
                row &= row - 1;
            }
            reached
        }))
    }

    fn or_equal(self) -> Self {
        Self(std::array::from_fn(|own| self.0[own] | 1 << own))
    }

    fn closure(self) -> Self {
        let longer = self | self.then(self);
        if longer == self {
            self
        } else {
            longer.closure()
        }
    }

    fn is_irreflexive(self) -> bool {
        (0..MOST_EVENTS).all(|own| !self.holds(own, own))
    }
}

impl BitOr for Relation {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|own| self.0[own] | other.0[own]))
    }
}

impl BitAnd for Relation {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|own| self.0[own] & other.0[own]))
    }
}

#[derive(Clone, Copy)]
pub struct Event {
    pub thread: usize,
    /// Its place in its thread.
    pub index: usize,
    word: Option<usize>,
    is_fence: bool,
    order: Ordering,
    /// The position in modification order of the store that it reads; the initial value has 0.
    read: Option<usize>,
    written: Option<usize>,
    pub found: Option<u64>,
}

impl Event {
    /// An event of the caller's, which is no access and no fence.
    pub fn marker(thread: usize, index: usize) -> Self {
        Self {
            thread,
            index,
            word: None,
            is_fence: false,
            order: Relaxed,
            read: None,
            written: None,
            found: None,
        }
    }
}

/// Happens-before, if the events are consistent with `extra` as further synchronisation.
pub fn happens_before(events: &[Event], extra: Relation) -> Option<Relation> {
    let pairs = |holds: &dyn Fn(&Event, &Event) -> bool| {
        Relation::of(events.len(), |a, b| holds(&events[a], &events[b]))
    };
    let only = |holds: &dyn Fn(&Event) -> bool| {
        Relation::of(events.len(), |a, b| a == b && holds(&events[a]))
    };
    let before = |a: Option<usize>, b: Option<usize>| a.zip(b).is_some_and(|(a, b)| a < b);
    let same_word = pairs(&|a, b| a.word.is_some() && a.word == b.word);
    let po = pairs(&|a, b| a.thread == b.thread && a.index < b.index);
    let rf = same_word & pairs(&|a, b| a.written.is_some() && a.written == b.read);
    let mo = same_word & pairs(&|a, b| before(a.written, b.written));
    let fr = same_word & pairs(&|a, b| before(a.read, b.written) && a.written != b.written);
    if !(po | rf | extra).closure().is_irreflexive() {
        return None;
    }
    let eco = (rf | mo | fr).closure();

    let fence = only(&|event| event.is_fence);
    let release = only(&|event| matches!(event.order, Release | AcqRel | SeqCst));
    let acquire = only(&|event| matches!(event.order, Acquire | AcqRel | SeqCst));
    // Only a read-modify-write both reads and is read, so a chain of `rf` is a release sequence.
    let sw = (release.then(fence.then(po).or_equal()))
        .then(rf.closure())
        .then(po.then(fence).or_equal())
        .then(acquire);
    let hb = (po | sw | extra).closure();
    if !hb.then(eco.or_equal()).is_irreflexive() {
        return None;
    }

    let sc = only(&|event| event.order == SeqCst);
    let sc_fence = sc & fence;
    let elsewhere = po & pairs(&|a, b| a.word.is_none() || a.word != b.word);
    let scb = po | elsewhere.then(hb).then(elsewhere) | (hb & same_word) | mo | fr;
    let base = (sc | sc_fence.then(hb))
        .then(scb)
        .then(sc | hb.then(sc_fence));
    let fences = sc_fence.then(hb | hb.then(eco).then(hb)).then(sc_fence);
    (base | fences).closure().is_irreflexive().then_some(hb)
}

/// A word's accesses with their places, and its last value.
type Placement = (Vec<Event>, u64);

/// Extends `order`, a word's stores so far, in every way. `rest` has the accesses not yet placed.
fn place(rest: &[(Event, Instruction)], order: &[(Event, u64)], found: &mut Vec<Placement>) {
    let latest = order.last().map_or(0, |&(_, value)| value);
    for (index, &(event, instruction)) in rest.iter().enumerate() {
        let (value, ordering, reads) = match instruction {
            Instruction::Store(_, value, ordering) => (value, ordering, false),
            Instruction::Swap(_, value, ordering) => (value, ordering, true),
            Instruction::Cas(_, old, new, ordering, _) if old == latest => (new, ordering, true),
            _ => continue,
        };
        let event = Event {
            order: ordering,
            read: reads.then_some(order.len()),
            written: Some(order.len() + 1),
            found: reads.then_some(latest),
            ..event
        };
        let rest = [&rest[..index], &rest[index + 1..]].concat();
        place(&rest, &[order, &[(event, value)]].concat(), found);
    }
    // What is left only reads.
    let mut placements = vec![order.iter().map(|&(event, _)| event).collect::<Vec<_>>()];
    for &(event, instruction) in rest {
        let values = [0].into_iter().chain(order.iter().map(|&(_, value)| value));
        let read = |(position, value)| {
            let order = match instruction {
                Instruction::Load(_, ordering) => ordering,
                Instruction::Cas(_, old, _, _, ordering) if old != value => ordering,
                _ => return None,
            };
            let (read, found) = (Some(position), Some(value));
            Some(Event {
                order,
                read,
                found,
                ..event
            })
        };
        let reads = values.enumerate().filter_map(read);
        placements = (reads.flat_map(|read| {
            placements
                .iter()
                .map(move |own| [&own[..], &[read]].concat())
        }))
        .collect();
    }
    found.extend(placements.into_iter().map(|events| (events, latest)));
}

/// Every consistent execution, with its events in program order. Each has a free place on either side.
pub fn executions(program: &Program) -> Vec<(Vec<Event>, Outcome)> {
    let mut accesses: [Vec<(Event, Instruction)>; WORDS] = Default::default();
    let mut fences = Vec::new();
    for (thread, instructions) in program.0.iter().enumerate() {
        for (index, &instruction) in instructions.iter().enumerate() {
            let event = Event::marker(thread, 3 * index + 1);
            match instruction {
                Instruction::Fence(order) => fences.push(Event {
                    order,
                    is_fence: true,
                    ..event
                }),
                Instruction::Load(word, ..)
                | Instruction::Store(word, ..)
                | Instruction::Swap(word, ..)
                | Instruction::Cas(word, ..) => {
                    accesses[word].push((
                        Event {
                            word: Some(word),
                            ..event
                        },
                        instruction,
                    ));
                }
            }
        }
    }
    let is_consistent =
        |events: &[Event]| happens_before(events, Relation::of(0, |_, _| false)).is_some();
    let mut all = vec![(fences, Vec::new())];
    for accesses in &accesses {
        let mut placements = Vec::new();
        place(accesses, &[], &mut placements);
        placements.retain(|(events, _)| is_consistent(events));
        let extend = |(events, last): &(Vec<Event>, Vec<u64>)| {
            let with = |(more, value): &Placement| {
                (
                    [&events[..], more].concat(),
                    [&last[..], &[*value]].concat(),
                )
            };
            placements.iter().map(with).collect::<Vec<_>>()
        };
        all = all.iter().flat_map(extend).collect();
    }
    all.retain(|(events, _)| is_consistent(events));
    for (events, outcome) in &mut all {
        events.sort_by_key(|event| (event.thread, event.index));
        outcome.splice(..0, events.iter().filter_map(|event| event.found));
    }
    all
}
