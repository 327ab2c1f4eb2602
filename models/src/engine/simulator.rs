//! Runs a scenario's threads as coroutines, one step at a time, in the order
//! that a [`Chooser`] gives. Every access is sequentially consistent.

use std::cell::Cell;
use std::ptr;
use std::rc::Rc;
use std::sync::Arc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::schedule::{Choice, Follower, Schedule, Turns};
use super::session::{self, Session};
use super::supervisor::Pulse;
use super::{End, Engine, Found, Search};
use crate::model::halt::Halt;
use crate::model::runtime::{self, Actor, Host, Runtime};
use crate::model::trace::Event;

/// Only the pages that are used take memory.
const STACK_BYTES: usize = 1 << 20;

thread_local! {
    /// The way out of the coroutine that is running.
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(ptr::null()) };
}

/// A coroutine that can be left from anywhere inside it, and abandoned.
pub(super) struct Fiber(Coroutine<(), (), (), DefaultStack>);

pub(super) fn new_stack() -> DefaultStack {
    DefaultStack::new(STACK_BYTES).expect("memory for a stack")
}

impl Fiber {
    pub(super) fn new(stack: DefaultStack, body: impl FnOnce() + 'static) -> Self {
        Self(Coroutine::with_stack(stack, move |yielder, ()| {
            YIELDER.set(yielder);
            body();
        }))
    }

    /// Runs it until it suspends or ends, and says whether it has ended.
    pub(super) fn resume(&mut self) -> bool {
        let ended = matches!(self.0.resume(()), CoroutineResult::Return(()));
        YIELDER.set(ptr::null());
        ended
    }

    /// Returns from the `resume` that is running this code.
    pub(super) fn suspend() {
        let yielder = YIELDER.get();
        // SAFETY: `YIELDER` is null unless a fiber is running. Then it points into that
        // fiber's first frame, which outlives this call.
        unsafe { yielder.as_ref() }
            .expect("a fiber is running")
            .suspend(());
        YIELDER.set(yielder);
    }

    pub(super) fn bail() -> ! {
        Self::suspend();
        unreachable!("a halted run is never resumed")
    }

    /// Takes the stack back. What an unfinished fiber has on it is leaked.
    pub(super) fn into_stack(mut self) -> DefaultStack {
        // SAFETY: a fiber is unfinished only when its run has halted. None of that run's
        // code runs again and its handles are leaked, so nothing refers into the stack.
        unsafe { self.0.force_reset() };
        self.0.into_stack()
    }
}

/// What a [`Chooser`] sees between two steps.
pub(crate) struct View<'a> {
    pub(crate) runtime: &'a mut Runtime,
    /// The threads that have neither finished nor been stopped, ascending.
    pub(crate) runnable: &'a [usize],
    /// Who took the last step.
    pub(crate) last: Option<usize>,
}

pub(crate) trait Chooser {
    /// `None` hands the rest of the run to the default policy.
    fn choose(&mut self, view: View<'_>) -> Option<Choice>;

    /// Called when the threads have ended. Says whether the history needs a check.
    fn ended(&mut self, _view: View<'_>) -> bool {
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
}

impl Simulator {
    pub(crate) fn open(search: &Search, pulse: &Arc<Pulse>) -> Self {
        let host = Host {
            pause: Some(Fiber::suspend),
            bail: Fiber::bail,
        };
        Self {
            session: Session::open(search, pulse, host, session::panicked),
            stacks: Vec::new(),
            fibers: Vec::new(),
            runnable: Vec::new(),
            log: Turns::default(),
        }
    }

    pub(crate) fn close(self, end: End, states: u64) -> Found {
        self.session.close(end, states, Schedule::Turns(self.log))
    }

    /// One run, from building the structure to dropping it.
    pub(crate) fn run(&mut self, chooser: &mut impl Chooser) -> Result<(), Halt> {
        let result = self.phases(chooser);
        self.stacks
            .extend(self.fibers.drain(..).map(Fiber::into_stack));
        result
    }

    fn phases(&mut self, chooser: &mut impl Chooser) -> Result<(), Halt> {
        self.log.choices.clear();
        self.alone(Session::set_up)?;
        let threads = self.session.threads();
        for thread in 0..threads {
            let fiber = self.fiber(move |session| session.run_thread(thread));
            self.fibers.push(fiber);
        }
        self.runnable.clear();
        self.runnable.extend(0..threads);

        let (mut last, mut choosing) = (None, true);
        while !self.runnable.is_empty() {
            let choice = runtime::with(|runtime| {
                let choice = choosing
                    .then(|| {
                        chooser.choose(View {
                            runtime,
                            runnable: &self.runnable,
                            last,
                        })
                    })
                    .flatten();
                choosing = choice.is_some();
                self.log
                    .choices
                    .extend(choice.filter(|_| !runtime.rules.full_size));
                choice.unwrap_or_else(|| {
                    Choice::Run(self.log.carry_on(runtime, &self.runnable, last, false))
                })
            });
            match choice {
                Choice::Run(thread) => {
                    last = Some(thread);
                    if !self.step(thread)? {
                        continue;
                    }
                }
                Choice::Stop(thread) => runtime::with(|runtime| {
                    (runtime.stopped, runtime.current) = (Some(thread), Actor::thread(thread));
                    runtime.record(runtime.site_of(thread), |_| Event::Stop);
                }),
            }
            let (Choice::Run(gone) | Choice::Stop(gone)) = choice;
            self.runnable.retain(|&thread| thread != gone);
        }

        if runtime::with(|runtime| {
            chooser.ended(View {
                runtime,
                runnable: &[],
                last,
            })
        }) {
            self.alone(Session::conclude)?;
        }
        // The stopped thread holds a handle and perhaps an object, so it must finish its call.
        if let Some(thread) = runtime::with(|runtime| runtime.stopped.take()) {
            self.session.wind_down();
            while !self.step(thread)? {}
        }
        self.alone(Session::tear_down)
    }

    /// Says whether the thread has finished.
    fn step(&mut self, thread: usize) -> Result<bool, Halt> {
        let finished = self.fibers[thread].resume();
        runtime::with(|runtime| runtime.halt.clone()).map_or(Ok(finished), Err)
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
        runtime::with(|runtime| runtime.halt.clone()).map_or(Ok(()), Err)
    }
}

struct Replayer {
    follower: Follower,
    may_stop: bool,
}

impl Chooser for Replayer {
    fn choose(&mut self, view: View<'_>) -> Option<Choice> {
        self.follower.next(|choice| match choice {
            Choice::Run(thread) => view.runnable.contains(&thread),
            Choice::Stop(thread) => {
                self.may_stop && view.runnable.contains(&thread) && view.runtime.can_stop(thread)
            }
        })
    }
}

pub(super) fn replay(search: &Search, pulse: &Arc<Pulse>, turns: &Turns) -> Found {
    let mut simulator = Simulator::open(search, pulse);
    runtime::with(|runtime| runtime.trace = Some(Vec::new()));
    let mut replayer = Replayer {
        follower: Follower::new(turns),
        may_stop: search.engine == Engine::Progress,
    };
    let end = match simulator.run(&mut replayer) {
        Ok(()) if replayer.follower.fitted() => End::Finished,
        Ok(()) => End::Halted(Halt::Misfit),
        Err(halt) => End::Halted(halt),
    };
    simulator.close(end, 0)
}
