//! The `states` and `progress` engines: a depth-first search of every
//! sequentially consistent interleaving.
//!
//! It never expands a state twice, and uses sleep sets to reach most states only
//! once (Godefroid, "Partial-Order Methods for the Verification of Concurrent
//! Systems", LNCS 1032, chapter 5). Neither reduction skips a state.

use std::mem::take;
use std::sync::Arc;

use super::schedule::Choice;
use super::session::STEP_LIMIT;
use super::simulator::{Chooser, Simulator, View};
use super::supervisor::Pulse;
use super::{Bound, End, Engine, Found, Reductions, Search};
use crate::model::digest::{Digest, DigestMap, DigestSet, Footprint, Resource};
use crate::model::halt::Halt;

pub(super) const MOST_THREADS: usize = 8;
/// A run with more steps than this ends the search.
const DEEPEST: usize = 20_000;
/// A loop that goes on alone until its operation has this many steps, changing nothing,
/// waits. The rest of the limit is for winding up the run.
const TRIAL_STEPS: u64 = STEP_LIMIT / 2;
/// When the same lines loop again in another state, this many steps are taken to show that.
const RETRIAL_STEPS: usize = 1_024;
/// What a remembered state takes at worst, which is while the table grows.
const BYTES_PER_STATE: usize = 86;

/// A set of choices: a bit to stop each thread, then a bit to run each. Stops
/// come first, so that a thread that blocks others is found early.
type Choices = u16;

fn bit(choice: Choice) -> Choices {
    match choice {
        Choice::Stop(thread) => 1 << thread,
        Choice::Run(thread) => 1 << (MOST_THREADS + thread),
    }
}

fn positions(mut choices: Choices) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (choices != 0).then(|| choices.trailing_zeros() as usize);
        choices &= choices.wrapping_sub(1);
        position
    })
}

fn choice_at(position: usize) -> Choice {
    position
        .checked_sub(MOST_THREADS)
        .map_or(Choice::Stop(position), Choice::Run)
}

/// A state on the path from the start.
struct Frame {
    state: Digest,
    /// The position of the choice being explored.
    chosen: usize,
    untried: Choices,
    /// Choices that lead only to states which other paths reach.
    asleep: Choices,
    /// What each sleeping choice, and the chosen one, touches.
    footprints: [Footprint; 2 * MOST_THREADS],
    /// The switches that a bound still allows, and the choices that use one up.
    budget: u8,
    costly: Choices,
}

/// What has been explored from a state.
#[derive(Clone, Copy)]
struct Visit {
    asleep: Choices,
    budget: u8,
}

/// How the run in progress stands.
#[derive(Default)]
enum Course {
    #[default]
    Exploring,
    /// It met a known state, and is only being wound up.
    Known,
    /// One thread runs alone, to show whether its loop ends. The run will be repeated.
    Trial {
        thread: usize,
        states: Vec<Digest>,
    },
    Repeat,
    /// The search cannot go on, unless a fair schedule now shows a failure.
    Lost(Halt),
}

struct DepthFirst {
    bound: Option<Bound>,
    reductions: Reductions,
    stops: bool,
    frames: Vec<Frame>,
    depth: usize,
    course: Course,
    visited: DigestMap<Visit>,
    /// For a looping thread's local state, whether it would go on for ever alone.
    waits: DigestMap<bool>,
    /// The loops that have gone on for a whole trial.
    endless: DigestSet,
}

pub(super) fn search(search: &Search, pulse: &Arc<Pulse>) -> Found {
    let mut simulator = Simulator::open(search, pulse);
    let mut chooser = DepthFirst {
        bound: search.bound,
        // A sleeping choice may be within the bound where its twin is not.
        reductions: Reductions {
            sleep_sets: search.reductions.sleep_sets && search.bound.is_none(),
            ..search.reductions
        },
        stops: search.engine == Engine::Progress,
        frames: Vec::new(),
        depth: 0,
        course: Course::Exploring,
        visited: DigestMap::default(),
        waits: DigestMap::default(),
        endless: DigestSet::default(),
    };
    let end = loop {
        if let Some(end) = simulator.session.limit_reached() {
            break end;
        }
        if chooser.visited.len() * BYTES_PER_STATE > search.memory {
            break End::Halted(Halt::CutOff(format!(
                "the memory limit of {} MiB was reached",
                search.memory >> 20
            )));
        }
        if let Err(halt) = simulator.run(&mut chooser) {
            break End::Halted(halt);
        }
        chooser.depth = 0;
        match take(&mut chooser.course) {
            Course::Lost(halt) => break End::Halted(halt),
            Course::Trial { .. } | Course::Repeat => {}
            Course::Exploring | Course::Known if chooser.backtrack() => {}
            Course::Exploring | Course::Known => break End::Finished,
        }
    };
    simulator.close(end, chooser.visited.len() as u64)
}

impl Chooser for DepthFirst {
    fn choose(&mut self, view: View<'_>) -> Option<Choice> {
        if matches!(self.course, Course::Trial { .. }) {
            return self.continue_trial(&view);
        }
        if self.depth == self.frames.len() {
            return self.arrive(view);
        }
        if self.depth + 1 == self.frames.len() && self.frames[self.depth].state != self.state(&view)
        {
            return self.lose(not_deterministic());
        }
        self.descend(view)
    }

    fn ended(&mut self, view: View<'_>) -> bool {
        match self.course {
            Course::Exploring if self.depth < self.frames.len() => {
                self.course = Course::Lost(not_deterministic())
            }
            Course::Exploring => _ = self.arrive(view),
            Course::Trial { .. } => _ = self.continue_trial(&view),
            _ => {}
        }
        matches!(self.course, Course::Exploring | Course::Lost(_))
    }
}

fn not_deterministic() -> Halt {
    Halt::Misuse(
        "it did not repeat itself under the same schedule; look for std atomics, statics, clocks, \
         random numbers, `HashMap` order, and pointers from `Box` instead of `Atomics::alloc`"
            .into(),
    )
}

impl DepthFirst {
    fn state(&self, view: &View<'_>) -> Digest {
        let number = |thread: Option<usize>| thread.map_or(0, |thread| thread as u128 + 1);
        // Under a bound it matters who is running, since going on with it is free.
        let running = number(view.last.filter(|_| self.bound.is_some()));
        view.runtime
            .fingerprint()
            .then(number(view.runtime.stopped) << 64 | running)
    }

    fn lose(&mut self, why: Halt) -> Option<Choice> {
        self.course = Course::Lost(why);
        None
    }

    /// Makes the choice of the frame at the current depth.
    fn descend(&mut self, view: View<'_>) -> Option<Choice> {
        let choice = choice_at(self.frames[self.depth].chosen);
        let (Choice::Run(thread) | Choice::Stop(thread)) = choice;
        if !view.runnable.contains(&thread) {
            return self.lose(not_deterministic());
        }
        self.depth += 1;
        let mut footprint = Footprint::both(Resource::Thread(thread));
        if choice == Choice::Stop(thread) {
            footprint |= Footprint::both(Resource::Stop);
        } else if view.runtime.is_looping(thread) {
            // Whether it may run depends on every word that its loop reads.
            footprint = Footprint::EVERYTHING;
        }
        view.runtime.footprint = footprint;
        Some(choice)
    }

    /// Handles the state after the last frame's choice.
    fn arrive(&mut self, view: View<'_>) -> Option<Choice> {
        let Some(possible) = self.possible(&view) else {
            return self.continue_trial(&view);
        };
        if possible >> MOST_THREADS == 0 && !view.runnable.is_empty() {
            return self.lose(Halt::CutOff(
                "a loop that seemed to wait ended by itself".into(),
            ));
        }
        if self.depth > DEEPEST {
            return self.lose(Halt::CutOff(format!(
                "a run took over {DEEPEST} steps; either the structure is too large, or a loop writes while it waits"
            )));
        }
        let mut frame = self.frame(&view);
        frame.untried =
            possible & !frame.asleep & if frame.budget == 0 { !frame.costly } else { !0 };
        let mut fresh = true;
        if self.reductions.caching {
            let now = Visit {
                asleep: frame.asleep,
                budget: frame.budget,
            };
            let revisit = |before: &mut Visit| {
                fresh = false;
                if now.budget <= before.budget {
                    frame.untried &= before.asleep;
                }
                frame.asleep &= before.asleep;
                *before = Visit {
                    asleep: frame.asleep,
                    budget: before.budget.max(now.budget),
                };
            };
            self.visited
                .entry(frame.state)
                .and_modify(revisit)
                .or_insert(now);
        }
        if frame.untried == 0 {
            if !fresh || !view.runnable.is_empty() {
                self.course = Course::Known;
            }
            return None;
        }
        let same = view.last.map_or(0, |last| bit(Choice::Run(last)));
        let stops = frame.untried & ((1 << MOST_THREADS) - 1);
        frame.pick(
            [stops, frame.untried & same, frame.untried]
                .into_iter()
                .find(|&choices| choices != 0)?,
        );
        self.frames.push(frame);
        self.descend(view)
    }

    /// A frame for the current state, with what it inherits from the last one.
    fn frame(&mut self, view: &View<'_>) -> Frame {
        let running = view
            .last
            .filter(|last| view.runnable.contains(last) && !self.is_blocked(view, *last));
        let others = |thread: Option<usize>| {
            thread.map_or(0, |own| !0 << MOST_THREADS & !bit(Choice::Run(own)))
        };
        let (budget, costly) = match self.bound {
            None => (0, 0),
            Some(Bound::Preemptions(budget)) => (budget, others(running)),
            Some(Bound::Switches(budget)) => (budget, others(view.last)),
        };
        let mut frame = Frame {
            state: self.state(view),
            chosen: 0,
            untried: 0,
            asleep: 0,
            footprints: Default::default(),
            budget,
            costly,
        };
        if let Some(parent) = self.frames.last_mut() {
            let step = view.runtime.footprint;
            parent.footprints[parent.chosen] = step;
            frame.budget = parent.budget - u8::from(parent.costly & 1 << parent.chosen != 0);
            for position in positions(if self.reductions.sleep_sets {
                parent.asleep
            } else {
                0
            }) {
                if !parent.footprints[position].conflicts(step) {
                    frame.asleep |= 1 << position;
                    frame.footprints[position] = parent.footprints[position];
                }
            }
        }
        frame
    }

    fn is_blocked(&self, view: &View<'_>, thread: usize) -> bool {
        view.runtime.is_waiting(thread)
            && self.waits.get(&view.runtime.local_state(thread)) == Some(&true)
    }

    /// What can happen now, unless a trial has to settle that first.
    fn possible(&mut self, view: &View<'_>) -> Option<Choices> {
        let mut possible = 0;
        for &thread in view.runnable {
            let state = view.runtime.local_state(thread);
            if view.runtime.is_waiting(thread) && !self.waits.contains_key(&state) {
                self.course = Course::Trial {
                    thread,
                    states: Vec::new(),
                };
                return None;
            }
            if !self.is_blocked(view, thread) {
                possible |= bit(Choice::Run(thread));
            }
            if self.stops && view.runtime.can_stop(thread) {
                possible |= bit(Choice::Stop(thread));
            }
        }
        Some(possible)
    }

    fn continue_trial(&mut self, view: &View<'_>) -> Option<Choice> {
        let Course::Trial { thread, states } = &mut self.course else {
            return None;
        };
        if !view.runnable.contains(thread) || !view.runtime.is_waiting(*thread) {
            self.waits
                .extend(states.iter().map(|&state| (state, false)));
        } else if view.runtime.steps_taken(*thread) >= TRIAL_STEPS
            || states.len() == RETRIAL_STEPS
                && self.endless.contains(&view.runtime.loop_of(*thread))
        {
            self.endless.insert(view.runtime.loop_of(*thread));
            self.waits.insert(states[0], true);
        } else {
            states.push(view.runtime.local_state(*thread));
            return Some(Choice::Run(*thread));
        }
        self.course = Course::Repeat;
        None
    }

    /// Moves to the next path, if there is one.
    fn backtrack(&mut self) -> bool {
        while let Some(frame) = self.frames.last_mut() {
            if frame.untried != 0 {
                frame.asleep |= 1 << frame.chosen;
                frame.pick(frame.untried);
                return true;
            }
            self.frames.pop();
        }
        false
    }
}

impl Frame {
    fn pick(&mut self, among: Choices) {
        self.chosen = among.trailing_zeros() as usize;
        self.untried &= !(1 << self.chosen);
    }
}
