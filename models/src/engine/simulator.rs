//! Runs a scenario's threads as coroutines, one step at a time, as a [`Scheduler`] chooses.

use std::rc::Rc;
use std::sync::Arc;

use corosensei::stack::DefaultStack;

use super::fiber::{Fiber, new_stack};
use super::job::{End, Search, SearchResult};
use super::kind::Engine;
use super::schedule::{Follower, Schedule, Turns};
use super::session::{self, Session};
use super::supervisor::Heartbeat;
use crate::front::context::{self, Host, Switch};
use crate::machine::rc11::Graph;
use crate::machine::{Action, Choice, Digest, Halt, Machine, Reuse, Scrutiny};

/// A failing run with more choices than this is not put into a more natural order.
const LONGEST_REORDERED: usize = 2_000;

/// What a [`Scheduler`] sees between two steps.
pub(crate) struct View<'a> {
    pub(crate) machine: &'a mut Machine,
    /// The threads that have neither finished nor been stopped, ascending.
    pub(crate) runnable: &'a [usize],
    /// Who took the last step.
    pub(crate) last: Option<usize>,
    fibers: &'a [Fiber],
}

impl View<'_> {
    /// Stands for `thread`'s stack and registers.
    pub(super) fn snapshot(&self, thread: usize) -> Digest {
        self.fibers[thread].snapshot()
    }
}

pub(crate) trait Scheduler {
    /// `None` hands the rest of the run to the default policy.
    fn choose(&mut self, view: &mut View<'_>) -> Option<(Choice, Scrutiny)>;

    /// Called when the threads have ended. Says whether the history needs a check.
    fn ended(&mut self, _view: &mut View<'_>) -> bool {
        true
    }
}

pub(crate) struct Simulator {
    pub(crate) session: Rc<Session>,
    stacks: Vec<DefaultStack>,
    fibers: Vec<Fiber>,
    runnable: Vec<usize>,
    /// The choices of the last run.
    log: Turns,
    /// The machine has refused one of them.
    refused: bool,
}

impl Simulator {
    pub(crate) fn open(search: &Search, heartbeat: &Arc<Heartbeat>) -> Self {
        let host = Host {
            switch: Switch::Pause(Fiber::suspend),
            bail: Fiber::bail,
        };
        Self {
            session: Session::open(search, heartbeat, host, session::panicked),
            stacks: Vec::new(),
            fibers: Vec::new(),
            runnable: Vec::new(),
            log: Turns {
                reusing: search.reuse.is_on(),
                ..Turns::default()
            },
            refused: false,
        }
    }

    pub(crate) fn close(self, end: End) -> SearchResult {
        let Turns {
            choices, reusing, ..
        } = &self.log;
        let natural = context::machine(|machine| {
            let short = |graph: &&Graph| graph.events() <= LONGEST_REORDERED;
            let graph = machine.memory.graph().filter(short)?;
            (matches!(end, End::Halted(_)) && !reusing).then(|| {
                let mut natural = graph.natural_schedule();
                // An access that fails the run is not in the graph.
                natural.extend(choices.get(natural.len()));
                Turns {
                    choices: natural,
                    ..Turns::default()
                }
            })
        });
        let mut result = self.session.close(end, Schedule::Turns(self.log));
        result.execution.natural = natural;
        result
    }

    /// One run, from building the structure to dropping it.
    pub(crate) fn run(&mut self, scheduler: &mut impl Scheduler) -> Result<(), Halt> {
        let result = self.phases(scheduler);
        self.stacks
            .extend(self.fibers.drain(..).map(Fiber::into_stack));
        result
    }

    fn phases(&mut self, scheduler: &mut impl Scheduler) -> Result<(), Halt> {
        self.log.choices.clear();
        self.alone(Session::set_up)?;
        self.runnable.clear();
        for thread in 0..self.session.threads() {
            let fiber = self.fiber(move |session| session.run_thread(thread));
            self.fibers.push(fiber);
            // Under RC11 each step starts with its request, so a thread first runs up to one.
            if !self.session.search.is_weak() || !self.step(thread)? {
                self.runnable.push(thread);
            }
        }
        let last = self.interleave(scheduler)?;
        let fibers = &self.fibers;
        if context::machine(|machine| {
            scheduler.ended(&mut View {
                machine,
                runnable: &[],
                last,
                fibers,
            })
        }) {
            self.alone(Session::conclude)?;
        }
        // The stopped thread holds a handle and perhaps an object, so it must finish its call.
        if let Some(thread) = context::machine(|machine| machine.stopped.take()) {
            self.session.wind_down();
            context::machine(|machine| machine.choose(Action::Run, Scrutiny::Trusted));
            while !self.step(thread)? {}
        }
        self.alone(Session::tear_down)
    }

    /// Runs the threads to their end, and returns the last.
    fn interleave(&mut self, scheduler: &mut impl Scheduler) -> Result<Option<usize>, Halt> {
        let logs = !self.session.search.config.full_size;
        let (mut last, mut choosing) = (None, true);
        while !self.runnable.is_empty() {
            let Choice { thread, action } = context::machine(|machine| {
                let (runnable, fibers) = (&self.runnable[..], &self.fibers[..]);
                let mut view = View {
                    machine,
                    runnable,
                    last,
                    fibers,
                };
                let chosen = if choosing {
                    scheduler.choose(&mut view)
                } else {
                    None
                };
                choosing = chosen.is_some();
                self.log
                    .choices
                    .extend(chosen.map(|(choice, _)| choice).filter(|_| logs));
                let (choice, scrutiny) = chosen.unwrap_or_else(|| {
                    let thread = self.log.carry_on(machine, runnable, last, false);
                    (Choice::run(thread), Scrutiny::Trusted)
                });
                machine.choose(choice.action, scrutiny);
                if choice.action == Action::Stop {
                    machine.stop(choice.thread);
                }
                choice
            });
            if action != Action::Stop {
                last = Some(thread);
                let finished = self.step(thread);
                if action != Action::Run {
                    self.refused |= context::machine(|machine| self.log.amend(machine));
                }
                if !finished? {
                    continue;
                }
            }
            self.runnable.retain(|&other| other != thread);
        }
        Ok(last)
    }

    /// Says whether the thread has finished.
    #[inline]
    fn step(&mut self, thread: usize) -> Result<bool, Halt> {
        let finished = self.fibers[thread].resume();
        context::with(|context| context.halted().cloned()).map_or(Ok(finished), Err)
    }

    fn fiber(&mut self, body: impl FnOnce(&Session) + 'static) -> Fiber {
        let session = Rc::clone(&self.session);
        Fiber::new(self.stacks.pop().unwrap_or_else(new_stack), move || {
            body(&session)
        })
    }

    fn alone(&mut self, phase: fn(&Session)) -> Result<(), Halt> {
        let mut fiber = self.fiber(phase);
        fiber.resume();
        self.stacks.push(fiber.into_stack());
        context::with(|context| context.halted().cloned()).map_or(Ok(()), Err)
    }
}

struct Replayer {
    follower: Follower,
    may_stop: bool,
}

impl Scheduler for Replayer {
    fn choose(&mut self, view: &mut View<'_>) -> Option<(Choice, Scrutiny)> {
        let choice = self.follower.next(|Choice { thread, action }| {
            view.runnable.contains(&thread)
                && (action != Action::Stop || self.may_stop && view.machine.can_stop(thread))
        });
        Some((choice?, Scrutiny::Checked))
    }
}

pub(super) fn replay(search: &Search, heartbeat: &Arc<Heartbeat>, turns: &Turns) -> SearchResult {
    let search = Search {
        reuse: if turns.reusing {
            Reuse::Any
        } else {
            Reuse::Never
        },
        spurious_failures: u8::MAX,
        ..search.clone()
    };
    let mut simulator = Simulator::open(&search, heartbeat);
    context::machine(|machine| machine.trace.enable());
    let mut replayer = Replayer {
        follower: Follower::new(turns),
        may_stop: search.engine == Engine::Progress,
    };
    let end = match simulator.run(&mut replayer) {
        Ok(()) if replayer.follower.fitted() && !simulator.refused => End::Finished,
        Ok(()) => End::Halted(Halt::Misfit),
        Err(halt) => End::Halted(halt),
    };
    simulator.close(end)
}
