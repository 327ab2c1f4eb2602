//! Takes a program through one run after another, a step at a time, as a [`Scheduler`] chooses.

use super::scheduler::{Inspector, Scheduler, SchedulerView};
use super::statistics::{End, limit_reached};
use super::turns::Turns;
use crate::actor::Actor;
use crate::choice::{Action, Choice};
use crate::halt::Halt;
use crate::machine::{ChoiceCheck, Machine};
use crate::settings::{Job, Method};

/// A failing run with more events than this is not put into a more natural order.
const LONGEST_REORDERED: usize = 2_000;

/// A part of a run in which no thread takes steps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Puts back what the last run changed, and calls [`Machine::begin`].
    SetUp,
    /// Judges the run, once its threads have ended.
    Conclude,
    /// Has each thread end after its operation in progress.
    WindDown,
    /// Frees what the run has made.
    TearDown,
}

/// Runs a program's code on a machine.
pub trait Executor {
    fn with<R>(&mut self, work: impl FnOnce(&mut Machine, &dyn Inspector) -> R) -> R;

    fn enter(&mut self, phase: Phase) -> Result<(), Halt>;

    /// Runs `thread`, which is the current actor, up to its next scheduling point. Returns [`Machine::take_runnable_changed`].
    fn step(&mut self, thread: usize) -> Result<bool, Halt>;

    /// How many runs have been set up.
    fn executions(&self) -> u64;

    /// Whether the last run does not count, and the search has to start again.
    fn take_needs_restart(&mut self) -> bool {
        self.with(|machine, _| machine.take_needs_restart())
    }
}

pub struct Simulator<E> {
    pub job: Job,
    pub executor: E,
    runnable: Vec<usize>,
    /// The choices of the last run.
    pub log: Turns,
    /// The machine has refused one of them.
    pub(super) refused: bool,
}

impl<E: Executor> Simulator<E> {
    /// The executor's machine must have been made for `job`.
    pub fn new(job: &Job, executor: E) -> Self {
        Self {
            job: job.clone(),
            executor,
            runnable: Vec::new(),
            log: Turns {
                reusing: job.settings.reuse.is_on(),
                sampled: job.method == Method::Sampled,
                ..Turns::default()
            },
            refused: false,
        }
    }

    /// Why no further run may start.
    pub fn limit_reached(&self) -> Option<End> {
        limit_reached(&self.job.settings, self.executor.executions())
    }

    /// Under RC11, a schedule of the last run's graph with few stale reads.
    pub fn natural_turns(&mut self) -> Option<Turns> {
        let log = Some(&self.log).filter(|log| !log.reusing)?;
        let mut choices = self.executor.with(|machine, _| {
            let graph = machine.memory.graph()?;
            (graph.events() <= LONGEST_REORDERED).then(|| graph.natural_schedule())
        })?;
        // An access that fails the run is not in the graph.
        choices.extend(log.choices.get(choices.len()));
        Some(Turns {
            choices,
            ..Turns::default()
        })
    }

    /// One whole run.
    pub fn run(&mut self, scheduler: &mut dyn Scheduler) -> Result<(), Halt> {
        self.log.choices.clear();
        self.runnable.clear();
        self.executor.enter(Phase::SetUp)?;
        let last = self.interleave(Some(scheduler))?;
        let needs_judging = self.executor.with(|machine, inspector| {
            scheduler.ended(&SchedulerView {
                machine,
                runnable: &[],
                last,
                inspector,
            })
        });
        if needs_judging {
            self.executor.enter(Phase::Conclude)?;
        }
        // The stopped thread holds a handle and perhaps an object, so it must finish its call.
        if self.executor.with(|machine, _| machine.release_stopped()) {
            self.executor.enter(Phase::WindDown)?;
            let logged = self.log.choices.len();
            self.interleave(None)?;
            self.log.choices.truncate(logged);
        }
        self.executor.enter(Phase::TearDown)
    }

    /// Brings `runnable` up to date with the threads that have started, blocked or woken.
    fn update_runnable(&mut self) -> Result<(), Halt> {
        let runnable = &mut self.runnable;
        while let Some(thread) = self.executor.with(|machine, _| newcomer(machine, runnable)) {
            runnable.insert(runnable.partition_point(|&other| other < thread), thread);
            // Under a weak memory each step starts with its request, so a thread first runs up to one.
            if matches!(self.job.method, Method::Weak | Method::Sampled) {
                (self.executor).with(|machine, _| machine.switch_to(Actor::thread(thread)));
                self.executor.step(thread)?;
            }
        }
        Ok(())
    }

    /// Runs the threads to their end, and returns the last.
    fn interleave(
        &mut self,
        mut scheduler: Option<&mut dyn Scheduler>,
    ) -> Result<Option<usize>, Halt> {
        let mut last = None;
        self.update_runnable()?;
        while !self.runnable.is_empty() {
            let Choice { thread, action } = self.executor.with(|machine, inspector| {
                let runnable = &self.runnable[..];
                let view = SchedulerView {
                    machine,
                    runnable,
                    last,
                    inspector,
                };
                let (choice, check) = match scheduler.as_mut().and_then(|own| own.choose(&view)) {
                    Some(chosen) => {
                        if !self.job.settings.counts_steps {
                            self.log.choices.push(chosen.0);
                        }
                        chosen
                    }
                    None => {
                        if let Some(thread) = scheduler.take().and_then(Scheduler::take_overworked)
                        {
                            machine.forgive_steps(thread);
                        }
                        let thread = self.log.carry_on(machine, runnable, last, false);
                        (Choice::run(thread), ChoiceCheck::Trusted)
                    }
                };
                machine.choose(choice, check);
                choice
            });
            let mut runnable_changed = Ok(true);
            if action != Action::Stop {
                last = Some(thread);
                runnable_changed = self.executor.step(thread);
                if action != Action::Run {
                    self.refused |= self.executor.with(|machine, _| self.log.amend(machine));
                }
            }
            if runnable_changed? {
                self.update_runnable()?;
            }
        }
        (self.executor.with(|machine, _| machine.deadlock())).map(|()| last)
    }
}

/// Takes the threads that cannot run out of `runnable`, and finds one that can and is missing.
/// If no thread can get anywhere, that may be one whose wait times out.
fn newcomer(machine: &mut Machine, runnable: &mut Vec<usize>) -> Option<usize> {
    runnable.retain(|&thread| machine.threads.can_run(thread));
    loop {
        let is_new = |thread: &usize| {
            machine.threads.can_run(*thread) && runnable.binary_search(thread).is_err()
        };
        let found = (0..machine.threads.count()).find(is_new);
        let is_stuck = || (runnable.iter()).all(|&own| machine.looping(own).is_waiting());
        if found.is_some() || !(is_stuck() && machine.time_out()) {
            return found;
        }
    }
}
