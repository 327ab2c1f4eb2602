//! A depth-first search of every interleaving: the `states` and `progress` engines, and
//! `weak` under a bound, where a state includes the graph.
//!
//! It never expands a state twice, and uses sleep sets to reach most states only
//! once (Godefroid, "Partial-Order Methods for the Verification of Concurrent
//! Systems", LNCS 1032, chapter 5). Neither reduction skips a state. Two more do: a state counts as
//! expanded if it was with a harder history, and threads that do the same start in one order only.

use super::backtracking::{Backtracking, RunState};
use super::cache::{Cache, PieceNumber, Visit};
use super::precedence::Precedence;
use super::scheduler::{Scheduler, SchedulerView};
use super::waits::{Status, Waits};
use crate::choice::{Action, Choice};
use crate::digest::Digest;
use crate::halt::Halt;
use crate::machine::ChoiceCheck;
use crate::memory::rc11::MOST_THREADS;
use crate::observers::{Footprint, Resource};
use crate::settings::{Bound, Job, Method, Reductions};

/// A set of choices: a bit to stop each thread, then a bit to run each. Stops
/// come first, so that a thread that blocks others is found early.
type Choices = u16;

fn stop_bit(thread: usize) -> Choices {
    1 << thread
}

fn run_bit(thread: usize) -> Choices {
    1 << (MOST_THREADS + thread)
}

fn positions(mut choices: Choices) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (choices != 0).then(|| choices.trailing_zeros() as usize);
        choices &= choices.wrapping_sub(1);
        position
    })
}

/// A state on the path from the start.
#[derive(Clone, Default)]
struct StateFrame {
    state: Digest,
    /// The position of the choice being explored.
    chosen: usize,
    /// How its step goes, and the other ways that are still to be tried.
    action: Action,
    alternatives: Vec<Action>,
    /// The choices whose step may not branch.
    forced: Choices,
    /// How many more accesses may be stale.
    stale_accesses: usize,
    untried: Choices,
    /// These are tried last.
    calls: Choices,
    /// Choices that lead only to states which other paths reach.
    asleep: Choices,
    /// What each sleeping choice, and the chosen one, touches.
    footprints: [Footprint; 2 * MOST_THREADS],
    /// The switches that a bound still allows, and the choices that use one up.
    budget: u8,
    costly: Choices,
}

/// The frames at the end of a path, and the position and action of each choice before them.
pub struct StatesPiece {
    start: Vec<(usize, Action)>,
    frames: Vec<StateFrame>,
}

pub struct DepthFirst {
    bound: Option<Bound>,
    stale_accesses: usize,
    reductions: Reductions,
    stops: bool,
    /// A harder history stands for an easier one.
    subsumes: bool,
    /// Pairs of threads of which the second starts after the first.
    twins: Vec<(usize, usize)>,
    frames: Vec<StateFrame>,
    depth: usize,
    ceiling: usize,
    piece: PieceNumber,
    run: RunState,
    visited: Cache,
    waits: Waits,
    /// What the last frame's step depends on, besides what it touches.
    loop_footprint: Footprint,
}

/// What can happen in a state.
#[derive(Default)]
struct Possible {
    choices: Choices,
    /// The choices whose step has only this action.
    forced: Choices,
    action: Action,
    /// Those that start an operation, where a later call makes a history that stands for more.
    calls: Choices,
    /// The state lies within what counts as one step, and is not remembered.
    is_transient: bool,
}

impl Scheduler for DepthFirst {
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        if matches!(self.run, RunState::Probing) {
            return Some((self.waits.continue_probe(view)?, ChoiceCheck::Trusted));
        }
        if self.depth == self.frames.len() {
            return self.arrive(view);
        }
        if self.depth + 1 == self.frames.len() && self.frames[self.depth].state != self.state(view)
        {
            return self.lose(Halt::not_deterministic());
        }
        self.descend(view)
    }

    fn take_overworked(&mut self) -> Option<usize> {
        self.waits.overworked.take()
    }

    fn ended(&mut self, view: &SchedulerView<'_>) -> bool {
        match self.run {
            RunState::Exploring if self.depth < self.frames.len() => {
                _ = self.lose(Halt::not_deterministic())
            }
            RunState::Exploring => _ = self.arrive(view),
            RunState::Probing => _ = self.waits.continue_probe(view),
            _ => {}
        }
        matches!(self.run, RunState::Exploring | RunState::Lost(_))
    }
}

impl DepthFirst {
    fn state(&self, view: &SchedulerView<'_>) -> Digest {
        let number = |thread: Option<usize>| thread.map_or(0, |thread| thread as u128 + 1);
        // Under a bound it matters who is running, since going on with it is free.
        let running = number(view.last.filter(|_| self.bound.is_some()));
        (view.machine.fingerprint()).then(number(view.machine.threads.stopped) << 64 | running)
    }

    fn lose(&mut self, why: Halt) -> Option<(Choice, ChoiceCheck)> {
        self.run = RunState::Lost(why);
        None
    }

    /// Makes the choice of the frame at the current depth.
    fn descend(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        let frame = &self.frames[self.depth];
        let (thread, action) = (frame.chosen % MOST_THREADS, frame.action);
        if !view.runnable.contains(&thread) {
            return self.lose(Halt::not_deterministic());
        }
        self.depth += 1;
        if self.depth < self.frames.len() {
            return Some((Choice { thread, action }, ChoiceCheck::Trusted));
        }
        // Whether a looping thread may run depends on every word that its loop reads.
        self.loop_footprint = match action != Action::Stop && view.machine.is_looping(thread) {
            true => view.machine.looping(thread).turn_footprint(),
            false => Footprint::default(),
        };
        let surveys = action == Action::Run && frame.forced & 1 << frame.chosen == 0;
        Some((
            Choice { thread, action },
            if surveys {
                ChoiceCheck::Surveyed
            } else {
                ChoiceCheck::Trusted
            },
        ))
    }

    /// Handles the state after the last frame's choice.
    fn arrive(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        let Some(possible) = self.possible(view) else {
            self.run = RunState::Probing;
            return self.choose(view);
        };
        if possible.choices >> MOST_THREADS == 0 && !view.runnable.is_empty() {
            return self.lose(Halt::CutOff(
                "a loop that seemed to wait ended by itself".into(),
            ));
        }
        if let Some(lost) = RunState::too_deep(self.depth) {
            self.run = lost;
            return None;
        }
        let mut frame = self.frame(view, &possible);
        frame.untried =
            possible.choices & !frame.asleep & if frame.budget == 0 { !frame.costly } else { !0 };
        let is_cached = self.reductions.caching && !possible.is_transient;
        let fresh = !is_cached || self.visit(&mut frame, view.inspector.precedence());
        if frame.untried == 0 {
            if !fresh || !view.runnable.is_empty() {
                self.run = RunState::Redundant;
            }
            return None;
        }
        let same = view.last.map_or(0, run_bit);
        let stops = frame.untried & ((1 << MOST_THREADS) - 1);
        let preferred = [stops, frame.untried & same & !frame.calls, frame.untried];
        frame.pick(preferred.into_iter().find(|&choices| choices != 0)?);
        if possible.action != Action::Run {
            frame.action = possible.action;
        }
        self.frames.push(frame);
        if self.frames.len() > self.ceiling {
            self.run = RunState::Deferred;
            return None;
        }
        self.descend(view)
    }

    /// Remembers `frame`'s state, and says whether it is new. If not, what has been tried from it is left out.
    fn visit(&mut self, frame: &mut StateFrame, precedence: Precedence) -> bool {
        let visit = Visit {
            precedence,
            asleep: frame.asleep,
            budget: frame.budget,
            piece: self.piece,
        };
        let Some(left) = self.visited.visit(frame.state, visit) else {
            return true;
        };
        frame.untried &= left;
        frame.asleep &= left;
        false
    }

    /// A frame for the current state, with what it inherits from the last one.
    fn frame(&mut self, view: &SchedulerView<'_>, possible: &Possible) -> StateFrame {
        let running = view
            .last
            .filter(|&last| possible.choices & run_bit(last) != 0);
        let others =
            |thread: Option<usize>| thread.map_or(0, |own| !0 << MOST_THREADS & !run_bit(own));
        let (budget, costly) = match self.bound {
            None => (0, 0),
            Some(Bound::Preemptions(budget)) => (budget, others(running)),
            Some(Bound::Switches(budget)) => (budget, others(view.last)),
        };
        let mut frame = StateFrame {
            state: self.state(view),
            chosen: 0,
            action: Action::Run,
            alternatives: Vec::new(),
            forced: possible.forced,
            stale_accesses: self.stale_accesses,
            untried: 0,
            calls: possible.calls,
            asleep: 0,
            footprints: Default::default(),
            budget,
            costly,
        };
        let Some(parent) = self.frames.last_mut() else {
            return frame;
        };
        let mut touched = view
            .machine
            .observers
            .footprint
            .expect("this search asks for footprints");
        touched |= self.loop_footprint;
        parent.footprints[parent.chosen] |= touched;
        let affordable = |action: &&Action| action.age() == 0 || parent.stale_accesses > 0;
        parent.alternatives.extend(
            view.machine
                .decision
                .alternatives
                .iter()
                .rev()
                .filter(affordable),
        );
        frame.stale_accesses =
            (parent.stale_accesses).saturating_sub(usize::from(parent.action.age() > 0));
        frame.budget = parent.budget - u8::from(parent.costly & 1 << parent.chosen != 0);
        // A return that sleeps through a call has been tried before it, which is the harder history.
        let footprint = match self.subsumes {
            true => touched.without(Footprint::reading(Resource::History)),
            false => touched,
        };
        for position in positions(if self.reductions.sleep_sets {
            parent.asleep
        } else {
            0
        }) {
            if !parent.footprints[position].conflicts(footprint) {
                frame.asleep |= 1 << position;
                frame.footprints[position] = parent.footprints[position];
            }
        }
        frame
    }

    /// What can happen now, unless a probe has to settle that first.
    fn possible(&mut self, view: &SchedulerView<'_>) -> Option<Possible> {
        let (machine, mut possible) = (view.machine, Possible::default());
        let hashes = machine.observers.hashes.as_ref();
        let is_running_out = |&last: &usize| hashes.is_some_and(|own| own.is_running_out(last));
        if let Some(last) = view.last.filter(is_running_out) {
            return Some(Possible {
                choices: run_bit(last),
                is_transient: true,
                ..possible
            });
        }
        for &thread in view.runnable {
            match self.waits.status(machine, thread)? {
                Status::RunAlone(action) if view.last == Some(thread) => {
                    let (choices, forced) = (run_bit(thread), run_bit(thread));
                    return Some(Possible {
                        choices,
                        forced,
                        action,
                        ..Possible::default()
                    });
                }
                Status::Free | Status::RunAlone(_) => possible.choices |= run_bit(thread),
                Status::Waiting if machine.looping(thread).is_waiting() => {}
                Status::Parked { is_held: true } => {}
                // It has read a stale value for long enough.
                Status::Waiting | Status::Parked { is_held: false } => {
                    possible.choices |= run_bit(thread);
                    possible.forced |= run_bit(thread);
                }
            }
            if self.subsumes && !machine.threads.is_in_operation(thread) {
                possible.calls |= run_bit(thread);
            }
            if self.stops && machine.threads.can_stop(thread) {
                possible.choices |= stop_bit(thread);
            }
        }
        for &(earlier, later) in &self.twins {
            if !machine.threads.of(earlier).has_called {
                possible.choices &= !run_bit(later);
            }
        }
        Some(possible)
    }
}

impl Backtracking for DepthFirst {
    type Piece = StatesPiece;

    fn new(job: &Job) -> Self {
        let (firsts, settings) = (job.first_twins(), &job.settings);
        let with_twin = |later: usize| {
            let earlier = (0..later).rfind(|&earlier| firsts[earlier] == firsts[later]);
            Some((earlier?, later))
        };
        Self {
            twins: (0..firsts.len()).filter_map(with_twin).collect(),
            bound: settings.bound,
            stale_accesses: settings.stale_accesses,
            // A sleeping choice may be within the bound where its twin is not.
            reductions: Reductions {
                sleep_sets: settings.reductions.sleep_sets && settings.bound.is_none(),
                ..settings.reductions
            },
            subsumes: job.subsumes_histories(),
            stops: job.method == Method::Progress,
            frames: Vec::new(),
            depth: 0,
            ceiling: usize::MAX,
            piece: PieceNumber::default(),
            run: RunState::Exploring,
            visited: Cache::new(settings.cache_bytes()),
            waits: Waits::new(settings),
            loop_footprint: Footprint::default(),
        }
    }

    fn rewind(&mut self) -> &mut RunState {
        self.depth = 0;
        &mut self.run
    }

    fn backtrack(&mut self) -> bool {
        while let Some(frame) = self.frames.last_mut() {
            if let Some(action) = frame.alternatives.pop() {
                frame.action = action;
                return true;
            }
            if frame.untried != 0 {
                frame.asleep |= 1 << frame.chosen;
                frame.pick(frame.untried);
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

    fn split_off(&mut self, length: usize) -> (StatesPiece, Digest) {
        let frames = self.frames.split_off(length);
        let start: Vec<_> = (self.frames.iter())
            .map(|frame| (frame.chosen, frame.action))
            .collect();
        let digest = Digest::of_value(&start);
        (StatesPiece { start, frames }, digest)
    }

    fn resume(&mut self, piece: &StatesPiece, number: PieceNumber) {
        let start = piece.start.iter().map(|&(chosen, action)| StateFrame {
            chosen,
            action,
            ..StateFrame::default()
        });
        self.frames.clear();
        (self.frames).extend(start.chain(piece.frames.iter().cloned()));
        self.piece = number;
    }

    fn cache(&mut self) -> Option<&mut Cache> {
        Some(&mut self.visited)
    }

    fn waits(&mut self) -> &mut Waits {
        &mut self.waits
    }
}

impl StateFrame {
    fn pick(&mut self, among: Choices) {
        let early = Some(among & !self.calls).filter(|&early| early != 0);
        self.chosen = early.unwrap_or(among).trailing_zeros() as usize;
        self.untried &= !(1 << self.chosen);
        self.footprints[self.chosen] = Footprint::default();
        self.action = if self.chosen < MOST_THREADS {
            Action::Stop
        } else {
            Action::Run
        };
    }
}
