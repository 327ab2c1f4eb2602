//! Runs a scenario's threads as coroutines, one step at a time, as a [`Scheduler`] chooses.

use std::rc::Rc;
use std::sync::Arc;

use corosensei::stack::DefaultStack;

use super::fiber::{Fiber, Snapshot, extent, give_back, new_stack, spare_stack, take_crash};
use super::job::Search;
use super::kind::Engine;
use super::precedence::Precedence;
use super::result::{End, SearchResult};
use super::schedule::{Follower, Schedule, Turns};
use super::session::{self, Session};
use super::supervisor::Heartbeat;
use crate::front::context::{self, Context, Host, Switch};
use crate::machine::rc11::Graph;
use crate::machine::{Action, Actor, Choice, Halt, Machine, Reuse, Scrutiny};

/// A failing run with more choices than this is not put into a more natural order.
const LONGEST_REORDERED: usize = 2_000;

/// What a [`Scheduler`] sees between two steps.
pub(crate) struct View<'a> {
    pub(crate) machine: &'a mut Machine,
    /// The threads that have neither finished, blocked nor been stopped, ascending.
    pub(crate) runnable: &'a [usize],
    /// Who took the last step.
    pub(crate) last: Option<usize>,
    fibers: &'a [Fiber],
    session: &'a Session,
}

impl View<'_> {
    pub(super) fn precedence(&self) -> Precedence {
        self.session.precedence()
    }

    /// Stands for `thread`'s stack and registers.
    pub(super) fn snapshot(&self, thread: usize) -> Snapshot {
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
    /// By actor, since compiled code can tell where its stack is.
    stacks: Vec<Option<DefaultStack>>,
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

    pub(crate) fn close(&self, end: End) -> SearchResult {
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
        let mut result = self.session.close(end, Schedule::Turns(self.log.clone()));
        result.execution.natural = natural;
        result
    }

    /// One run, from building the structure to dropping it.
    pub(crate) fn run(&mut self, scheduler: &mut impl Scheduler) -> Result<(), Halt> {
        let result = self.phases(scheduler);
        for (slot, fiber) in self.stacks[1..].iter_mut().zip(self.fibers.drain(..)) {
            *slot = Some(fiber.into_stack());
        }
        result
    }

    /// Whether the last run does not count, and the search has to start again.
    pub(super) fn is_outdated(&self) -> bool {
        context::with(Context::is_outdated)
    }

    fn phases(&mut self, scheduler: &mut impl Scheduler) -> Result<(), Halt> {
        self.log.choices.clear();
        self.alone(Session::set_up)?;
        self.runnable.clear();
        let last = self.interleave(Some(scheduler))?;
        let fibers = &self.fibers;
        if context::machine(|machine| {
            scheduler.ended(&mut View {
                machine,
                runnable: &[],
                last,
                fibers,
                session: &self.session,
            })
        }) {
            self.alone(Session::conclude)?;
        }
        // The stopped thread holds a handle and perhaps an object, so it must finish its call.
        if context::machine(|machine| machine.stopped.take()).is_some() {
            self.session.wind_down();
            let logged = self.log.choices.len();
            self.interleave(None)?;
            self.log.choices.truncate(logged);
        }
        self.alone(Session::tear_down)
    }

    /// Brings `runnable` up to date with the threads that have started, blocked or woken.
    fn stir(&mut self) -> Result<(), Halt> {
        loop {
            for thread in self.fibers.len()..context::machine(|machine| machine.threads()) {
                let fiber = self.fiber(Actor::thread(thread), move |session| {
                    match thread < session.threads() {
                        true => session.run_thread(thread),
                        false => session.run_spawned(thread),
                    }
                });
                self.fibers.push(fiber);
            }
            let newcomer = context::machine(|machine| {
                self.runnable.retain(|&thread| machine.can_run(thread));
                let is_new = |thread: &usize| {
                    machine.can_run(*thread) && self.runnable.binary_search(thread).is_err()
                };
                (0..self.fibers.len()).find(is_new)
            });
            let Some(thread) = newcomer else {
                if context::machine(Machine::time_out) {
                    continue;
                }
                return Ok(());
            };
            (self.runnable).insert(
                self.runnable.partition_point(|&other| other < thread),
                thread,
            );
            // Under RC11 each step starts with its request, so a thread first runs up to one.
            if self.session.search.is_weak() {
                self.step(thread)?;
            }
        }
    }

    /// Runs the threads to their end, and returns the last.
    fn interleave(
        &mut self,
        mut scheduler: Option<&mut dyn Scheduler>,
    ) -> Result<Option<usize>, Halt> {
        let logs = !self.session.search.config.full_size;
        let mut last = None;
        self.stir()?;
        while !self.runnable.is_empty() {
            let Choice { thread, action } = context::machine(|machine| {
                let (runnable, fibers) = (&self.runnable[..], &self.fibers[..]);
                let mut view = View {
                    machine,
                    runnable,
                    last,
                    fibers,
                    session: &self.session,
                };
                let chosen = scheduler
                    .as_mut()
                    .and_then(|scheduler| scheduler.choose(&mut view));
                if chosen.is_none() {
                    scheduler = None;
                }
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
            let mut stirred = Ok(true);
            if action != Action::Stop {
                last = Some(thread);
                stirred = self.step(thread);
                if action != Action::Run {
                    self.refused |= context::machine(|machine| self.log.amend(machine));
                }
            }
            if stirred? {
                self.stir()?;
            }
        }
        context::machine(|machine| machine.deadlock()).map(|()| last)
    }

    /// Says whether the threads that can run may have changed.
    #[inline]
    fn step(&mut self, thread: usize) -> Result<bool, Halt> {
        let finished = self.fibers[thread].resume();
        take_crash().into_iter().for_each(session::note_crash);
        context::with(|context| {
            if finished {
                context.machine.finish(thread);
            }
            context
                .halted()
                .cloned()
                .map_or(Ok(context.machine.take_stirring() || finished), Err)
        })
    }

    fn fiber(&mut self, actor: Actor, body: impl FnOnce(&Session) + 'static) -> Fiber {
        self.stacks
            .resize_with(self.stacks.len().max(actor.index() + 1), || None);
        let stack = self.stacks[actor.index()].take().unwrap_or_else(|| {
            // Compiled code can read what is on its stack.
            let stack = match self.session.search.is_compiled() {
                true => new_stack(),
                false => spare_stack(),
            };
            context::with(|context| context.process.set_stack(actor, extent(&stack)));
            stack
        });
        let session = Rc::clone(&self.session);
        Fiber::new(stack, move || body(&session))
    }

    fn alone(&mut self, phase: fn(&Session)) -> Result<(), Halt> {
        let mut fiber = self.fiber(Actor::MAIN, phase);
        fiber.resume();
        take_crash().into_iter().for_each(session::note_crash);
        self.stacks[Actor::MAIN.index()] = Some(fiber.into_stack());
        context::with(|context| context.halted().cloned()).map_or(Ok(()), Err)
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        give_back(self.stacks.drain(..).flatten());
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
    let end = loop {
        let mut replayer = Replayer {
            follower: Follower::new(turns),
            may_stop: search.engine == Engine::Progress,
        };
        match simulator.run(&mut replayer) {
            _ if simulator.is_outdated() => simulator.refused = false,
            Ok(()) if replayer.follower.fitted() && !simulator.refused => break End::Finished,
            Ok(()) => break End::Halted(Halt::Misfit),
            Err(halt) => break End::Halted(halt),
        }
    };
    simulator.close(end)
}
