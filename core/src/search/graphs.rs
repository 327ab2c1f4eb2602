//! The `weak` engine without a bound: each of RC11's execution graphs, once.
//!
//! Threads run in a fixed order, so interleavings are not enumerated. What branches is the
//! graph: a store tries each place in modification order, and a read each store that is there.
//! A read that is to take its value from a store still to come is *postponed*: its thread sleeps
//! until the word has a new store, and may then read only the new ones.
//!
//! Postponing every read would mostly lead to runs in which no such store comes. So a read is
//! postponed only after a run has shown a write to its word that does not depend on it.
//! `proofs-notes/engines.md` argues that this loses no graph.

use std::ops::Range;

use super::backtracking::{Backtracking, RunState};
use super::cache::{Cache, PieceNumber};
use super::scheduler::{Scheduler, SchedulerView};
use super::waits::{Status, Waits};
use crate::access::Kind;
use crate::actor::{Actor, Timestamp};
use crate::choice::{Action, Choice};
use crate::digest::Digest;
use crate::halt::Halt;
use crate::machine::{ChoiceCheck, Machine};
use crate::memory::rc11::MOST_THREADS;
use crate::settings::Job;
use crate::threads::Request;

/// Whether a frame's request is also tried later.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Postponement {
    Never,
    NotYet,
    Wanted,
}

/// A request on the path from the start.
#[derive(Clone)]
struct RequestFrame {
    timestamp: Timestamp,
    thread: usize,
    /// The thread's local state, which every run along this path must repeat.
    state: Digest,
    /// Its actions in `Graphs::actions`, from the chosen one on. Once none is left, it is postponed.
    actions: Range<usize>,
    postponement: Postponement,
    is_allocation: bool,
    is_access: bool,
}

/// A path on which the first frames have nothing else to try.
pub struct GraphsPiece {
    frames: Vec<RequestFrame>,
    actions: Vec<Action>,
}

#[derive(Default)]
pub struct Graphs {
    frames: Vec<RequestFrame>,
    actions: Vec<Action>,
    depth: usize,
    ceiling: usize,
    run: RunState,
    waits: Waits,
    /// For a thread whose request is postponed, the [`news`] that it has had already.
    asleep: [Option<u32>; MOST_THREADS],
    /// The frame of each access, by thread and time.
    accesses: [Vec<usize>; MOST_THREADS],
    /// The machine's count of releases and unpins, before the last step.
    heap_changes: u32,
}

/// Counts the events that can give `thread`'s request a new action.
fn news(machine: &Machine, thread: usize) -> u32 {
    match machine.threads.request(thread) {
        Some(Request::Access(access)) => machine.memory.stores(access.word),
        _ => machine.reuses.heap_changes,
    }
}

impl Scheduler for Graphs {
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        let mut choice = None;
        if matches!(self.run, RunState::Exploring) {
            choice = self.next(view);
        }
        if matches!(self.run, RunState::Probing) {
            choice = self.waits.continue_probe(view);
        }
        Some((choice?, ChoiceCheck::Trusted))
    }

    fn take_overworked(&mut self) -> Option<usize> {
        self.waits.overworked.take()
    }

    fn ended(&mut self, view: &SchedulerView<'_>) -> bool {
        match self.run {
            RunState::Exploring if self.depth < self.frames.len() => {
                self.run = RunState::Lost(Halt::not_deterministic())
            }
            RunState::Exploring => self.note_heap_changes(view),
            RunState::Probing => _ = self.waits.continue_probe(view),
            _ => {}
        }
        matches!(self.run, RunState::Exploring | RunState::Lost(_)) || self.waits.guesses()
    }
}

impl Graphs {
    fn next(&mut self, view: &SchedulerView<'_>) -> Option<Choice> {
        let machine = view.machine;
        loop {
            if self.depth == self.frames.len() {
                self.note_heap_changes(view);
                self.extend(view)?;
                if self.frames.len() > self.ceiling {
                    self.run = RunState::Deferred;
                    return None;
                }
            }
            let frame = &self.frames[self.depth];
            let thread = frame.thread;
            if frame.state != machine.local_state(thread) || !view.runnable.contains(&thread) {
                self.run = RunState::Lost(Halt::not_deterministic());
                return None;
            }
            self.depth += 1;
            let Some(&action) = self.actions[frame.actions.clone()].first() else {
                self.asleep[thread] = Some(news(machine, thread));
                continue;
            };
            (self.asleep[thread], self.heap_changes) = (None, machine.reuses.heap_changes);
            if let (Some(Request::Access(access)), true) = (
                machine.threads.request(thread),
                self.depth == self.frames.len(),
            ) {
                (machine.memory).hasty_reads(thread, access, action, |read| {
                    let frame = self.accesses[read.actor.index() - 1][read.time as usize];
                    self.frames[frame].want_postponed();
                });
            }
            return Some(Choice { thread, action });
        }
    }

    /// If the last step may have freed an address, the allocations that it does not depend on can wait for it.
    fn note_heap_changes(&mut self, view: &SchedulerView<'_>) {
        let machine = view.machine;
        if let (Some(last), Some(graph)) = (view.last, machine.memory.graph())
            && machine.reuses.heap_changes != self.heap_changes
        {
            let now = machine.memory.now(Actor::thread(last));
            for frame in self.frames.iter_mut().filter(|frame| frame.is_allocation) {
                if frame.thread != last && !graph.leads_to(frame.timestamp, now) {
                    frame.want_postponed();
                }
            }
        }
    }

    /// Adds a frame for the next thread that can go on, if there is one.
    fn extend(&mut self, view: &SchedulerView<'_>) -> Option<()> {
        let machine = view.machine;
        if let Some(lost) = RunState::too_deep(self.depth) {
            self.run = lost;
            return None;
        }
        let last = view.last.filter(|last| view.runnable.contains(last));
        for thread in last.into_iter().chain(view.runnable.iter().copied()) {
            if self.asleep[thread] == Some(news(machine, thread)) {
                continue;
            }
            match self.waits.status(machine, thread) {
                // Whatever ends its wait, it reads in another run, one turn earlier.
                Some(Status::Waiting | Status::Parked { .. }) => continue,
                Some(status) => self.push(machine, thread, status),
                None => {
                    self.run = RunState::Probing;
                    return None;
                }
            }
            return Some(());
        }
        self.run = RunState::Redundant;
        None
    }

    fn push(&mut self, machine: &Machine, thread: usize, status: Status) {
        let (start, timestamp) = (
            self.actions.len(),
            machine.memory.now(Actor::thread(thread)),
        );
        let request = machine.threads.request(thread);
        let mut postponement = match (request, status) {
            (_, Status::RunAlone(_)) => Postponement::Never,
            (Some(Request::Access(access)), _) if access.kind != Kind::Store => {
                Postponement::NotYet
            }
            (Some(Request::Allocation(_)), _) if machine.may_reuse(thread) => Postponement::NotYet,
            _ => Postponement::Never,
        };
        match status {
            Status::RunAlone(action) => self.actions.push(action),
            _ => machine.actions(thread, &mut self.actions),
        }
        if let Some(known) = self.asleep[thread] {
            let is_old = |action: &mut Action| match request {
                Some(Request::Access(access)) => {
                    machine.memory.arrival(access.word, action.age()) < known
                }
                _ => *action == Action::Run,
            };
            self.actions.extract_if(start.., is_old).for_each(drop);
            // Only the latest store is sure to leave room for every write that is still to come.
            if self.actions.get(start) != Some(&Action::Run) {
                postponement = Postponement::Wanted;
            }
        }
        self.add(RequestFrame {
            timestamp,
            thread,
            state: machine.local_state(thread),
            actions: start..self.actions.len(),
            postponement,
            is_allocation: matches!(request, Some(Request::Allocation(_))),
            is_access: matches!(request, Some(Request::Access(_))),
        });
    }

    fn add(&mut self, frame: RequestFrame) {
        if frame.is_access {
            let accesses = &mut self.accesses[frame.thread];
            accesses.resize(frame.timestamp.time as usize, 0);
            accesses.push(self.frames.len());
        }
        self.frames.push(frame);
    }
}

impl RequestFrame {
    fn want_postponed(&mut self) {
        if self.postponement == Postponement::NotYet {
            self.postponement = Postponement::Wanted;
        }
    }
}

impl Backtracking for Graphs {
    type Piece = GraphsPiece;

    fn new(job: &Job) -> Self {
        Self {
            ceiling: usize::MAX,
            waits: Waits::new(&job.settings),
            ..Self::default()
        }
    }

    fn rewind(&mut self) -> &mut RunState {
        (self.depth, self.asleep, self.heap_changes) = Default::default();
        &mut self.run
    }

    fn backtrack(&mut self) -> bool {
        while let Some(frame) = self.frames.last_mut() {
            if frame.actions.next().is_some()
                && (!frame.actions.is_empty() || frame.postponement == Postponement::Wanted)
            {
                self.actions.truncate(frame.actions.end);
                return true;
            }
            self.frames.pop();
        }
        false
    }

    fn length(&self) -> usize {
        self.frames.len()
    }

    fn set_ceiling(&mut self, ceiling: usize) {
        self.ceiling = ceiling;
    }

    fn split_off(&mut self, length: usize) -> (GraphsPiece, Digest) {
        let (mut frames, mut digest) = (self.frames.clone(), Digest::default());
        for frame in &mut frames[..length] {
            frame.actions.end = frame.actions.end.min(frame.actions.start + 1);
            frame.postponement = Postponement::Never;
            digest =
                Digest::of_value(&(digest, frame.thread, &self.actions[frame.actions.clone()]));
        }
        self.frames.truncate(length);
        // What the piece's runs will show is not known here.
        self.frames
            .iter_mut()
            .for_each(RequestFrame::want_postponed);
        let actions = self.actions.clone();
        (GraphsPiece { frames, actions }, digest)
    }

    fn resume(&mut self, piece: &GraphsPiece, _: PieceNumber) {
        self.frames.clear();
        piece
            .frames
            .iter()
            .for_each(|frame| self.add(frame.clone()));
        self.actions.clone_from(&piece.actions);
    }

    fn cache(&mut self) -> Option<&mut Cache> {
        None
    }

    fn waits(&mut self) -> &mut Waits {
        &mut self.waits
    }
}
