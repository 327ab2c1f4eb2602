//! Runs a program's threads as fibers, for a simulator.

use std::rc::Rc;
use std::sync::Arc;

use veriq_core::search::{Executor, Inspector, Phase, Precedence, Simulator, Snapshot};
use veriq_core::{Actor, Halt, Job, Machine, Method};

use crate::context::{self, Context, Host};
use crate::fiber::{
    Fiber, Stack, catch_crashes, extent, give_back, new_stack, spare_stack, take_crash,
};
use crate::heartbeat::Heartbeat;
use crate::program::Program;
use crate::{crash, shims};

pub struct Fibers {
    program: Rc<dyn Program>,
    /// By actor, and the same in every run, since compiled code can tell where its stack is.
    stacks: Vec<Option<Stack>>,
    /// By thread, for those that have started.
    fibers: Vec<Option<Fiber>>,
}

impl Fibers {
    /// Takes over this thread, which serves one search of `program`.
    pub fn open(
        job: &Job,
        program: Rc<dyn Program>,
        heartbeat: &Arc<Heartbeat>,
    ) -> Simulator<Self> {
        let host = Host {
            pause: Some(Fiber::suspend),
            bail: Fiber::bail,
        };
        // This sets statics, so it must come before the first run, to whose statics all runs go back.
        catch_crashes();
        context::open(job, host, heartbeat);
        let executor = Self {
            program,
            stacks: Vec::new(),
            fibers: Vec::new(),
        };
        Simulator::new(job, executor)
    }

    fn fiber(
        &mut self,
        actor: Actor,
        body: impl FnOnce(&dyn Program) + 'static,
    ) -> Result<Fiber, Halt> {
        let actors = self.stacks.len().max(actor.index() + 1);
        self.stacks.resize_with(actors, || None);
        let stack = match self.stacks[actor.index()].take() {
            Some(stack) => stack,
            None => context::with(|context| {
                // Compiled code can read what is on its stack.
                let stack = if context.is_compiled() {
                    new_stack()
                } else {
                    spare_stack()
                };
                stack.inspect(|stack| context.process.stacks.set(actor, extent(stack)))
            })?,
        };
        let program = Rc::clone(&self.program);
        Ok(Fiber::new(stack, move || body(&*program)))
    }

    #[cold]
    fn start(&mut self, thread: usize) -> Result<(), Halt> {
        let actor = Actor::thread(thread);
        let fiber = self.fiber(actor, move |program| match thread < program.threads() {
            true => program.run_thread(thread),
            false => context::attempt(actor, || shims::run_spawned(thread)),
        })?;
        (self.fibers).resize_with(self.fibers.len().max(thread + 1), || None);
        self.fibers[thread] = Some(fiber);
        Ok(())
    }

    /// Takes back the stacks of the last run's threads.
    fn reclaim_stacks(&mut self) {
        for (thread, fiber) in self.fibers.drain(..).enumerate() {
            if let Some(fiber) = fiber {
                self.stacks[Actor::thread(thread).index()] = Some(fiber.into_stack());
            }
        }
    }
}

impl Inspector for Fibers {
    fn snapshot(&self, thread: usize) -> Snapshot {
        let fiber = self.fibers[thread].as_ref();
        fiber.expect("a thread that loops has started").snapshot()
    }

    fn precedence(&self) -> Precedence {
        self.program.precedence()
    }
}

impl Executor for Fibers {
    #[inline]
    fn with<R>(&mut self, work: impl FnOnce(&mut Machine, &dyn Inspector) -> R) -> R {
        context::machine(|machine| work(machine, self))
    }

    fn enter(&mut self, phase: Phase) -> Result<(), Halt> {
        if phase == Phase::SetUp {
            self.reclaim_stacks();
            context::with(|context| context.begin(self.program.threads()));
        }
        let mut fiber = self.fiber(Actor::MAIN, move |program| match phase {
            Phase::SetUp => program.set_up(),
            Phase::Conclude => program.conclude(),
            Phase::WindDown => program.wind_down(),
            Phase::TearDown => program.tear_down(),
        })?;
        fiber.resume();
        take_crash().into_iter().for_each(crash::note);
        self.stacks[Actor::MAIN.index()] = Some(fiber.into_stack());
        context::with(|context| context.halted().cloned()).map_or(Ok(()), Err)
    }

    #[inline]
    fn step(&mut self, thread: usize) -> Result<bool, Halt> {
        let finished = loop {
            match self.fibers.get_mut(thread) {
                Some(Some(fiber)) => break fiber.resume(),
                _ => self.start(thread)?,
            }
        };
        take_crash().into_iter().for_each(crash::note);
        context::with(|context| {
            if finished {
                context.machine.finish(thread);
            }
            // Only a sampled run can be so long that it would be taken for a hang.
            if context.machine.job.method == Method::Sampled {
                context.heartbeat().beat();
            }
            match context.halted() {
                Some(halt) => Err(halt.clone()),
                None => Ok(context.machine.take_runnable_changed()),
            }
        })
    }

    fn executions(&self) -> u64 {
        context::executions()
    }

    fn take_needs_restart(&mut self) -> bool {
        context::with(Context::take_needs_restart)
    }
}

impl Drop for Fibers {
    fn drop(&mut self) {
        self.reclaim_stacks();
        give_back(self.stacks.drain(..).flatten());
    }
}
