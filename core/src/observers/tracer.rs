//! Writes down the steps of a run, for its report.

use super::loops::Loops;
use crate::event::{AtomicStep, Event};
use crate::site::Site;
use crate::state::State;
use crate::trace::{Entry, Missed, Oddity, Step};

/// A trace keeps no more steps than this.
const LONGEST: usize = 20_000;

#[derive(Default)]
pub(crate) struct Tracer {
    pub(crate) steps: Vec<Step>,
}

impl Tracer {
    pub(crate) fn clear(&mut self) {
        self.steps.clear();
    }

    #[inline]
    pub(crate) fn has_room(&self) -> bool {
        self.steps.len() < LONGEST
    }

    pub(crate) fn push(&mut self, state: &State, site: Option<Site>, entry: Entry) {
        if self.has_room() {
            self.steps.push(Step::new(state.current, site, entry));
        }
    }

    #[cold]
    pub(super) fn observe(&mut self, state: &State, loops: &Loops, event: Event<'_>) {
        let thread = |verb: &str, thread: usize| Entry::Thread(format!("{verb} thread {thread}"));
        let (site, entry) = match event {
            _ if !self.has_room() => return,
            // A long wait would fill the trace before what matters.
            Event::Atomic(step) if !loops.is_repetition(state, step) => {
                (step.access.site, atomic_entry(state, step))
            }
            Event::Fence(order, site) => (site, Entry::Fence(order)),
            Event::CellOpened(cell, mode, site) => (site, Entry::Cell { cell, mode }),
            Event::Plain { access, checked } if checked && !access.is_local => {
                let entry = Entry::Plain {
                    address: access.address,
                    what: state.describe(access.address),
                    mode: access.mode,
                };
                (access.site, entry)
            }
            Event::Allocated { object, replaces } => {
                let site = state.heap[object].allocation.site;
                (site, Entry::Alloc { object, replaces })
            }
            Event::Misused(object, site) => (site, Entry::Use(object)),
            Event::Releasing(object, retirement, site) => {
                let retired = retirement.is_some();
                (site, Entry::Release { object, retired })
            }
            Event::Pinned(_, site) => (site, Entry::Pin),
            Event::Spawned(child, site) => (site, thread("spawn", child)),
            Event::Joined(child, site) => (site, thread("join", child)),
            Event::Woke(waiter, site) => (site, thread("wake", waiter)),
            Event::Blocked(site) => (site, Entry::Thread("block".into())),
            Event::Stopped => {
                return self.push(state, state.threads[state.current].site, Entry::Stop);
            }
            _ => return,
        };
        self.push(state, Some(site), entry);
    }
}

fn atomic_entry(state: &State, step: &AtomicStep<'_>) -> Entry {
    let (memory, access) = (&state.memory, step.access);
    let word = memory.word(access.word);
    let show = |value| state.foreign.show(&state.heap, word.shape, value);
    let missed = step.action.age().checked_sub(1).and_then(|age| {
        let (by, site) = memory.origin(access.word, age)?;
        let value = show(memory.value(access.word, age));
        Some(Missed { value, by, site })
    });
    Entry::Atomic {
        word: access.word,
        kind: access.kind,
        order: access.ordering(step.written.is_some()),
        found: show(step.found),
        written: step.written.map(show),
        oddity: Oddity {
            stale: step.found.bits != word.latest.bits,
            missed,
            spurious: step.fails_spuriously() && access.writes_over(step.found),
        },
    }
}
