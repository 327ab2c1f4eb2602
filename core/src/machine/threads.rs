//! Steps that start, block, wake and end threads, and those on the clock.

use std::time::Duration;

use super::run::Machine;
use crate::access::WordId;
use crate::actor::Actor;
use crate::event::Event;
use crate::gaps::Gap;
use crate::halt::{FailureKind, Halt};
use crate::memory::rc11::MOST_THREADS;
use crate::settings::Method;
use crate::site::Site;
use crate::threads::{Activity, Blocker};

/// Those that have ended count too.
const MOST_SAMPLED_THREADS: usize = 2_048;

impl Machine {
    /// Whether a thread has started, blocked or woken since this was last asked, or one can time out.
    #[inline]
    pub fn take_runnable_changed(&mut self) -> bool {
        let threads = &mut self.state.threads;
        std::mem::take(&mut threads.runnable_changed) || threads.timed_waits > 0
    }

    /// `thread` has no more code to run.
    pub fn finish(&mut self, thread: usize) {
        self.state.threads[Actor::thread(thread)].activity = Activity::Finished;
        self.state.threads.runnable_changed = true;
        self.emit(Event::Finished);
    }

    /// Adds a thread that comes after all that the current one has done.
    pub fn spawn(&mut self, site: Site) -> Result<usize, Halt> {
        let (thread, state) = (self.threads.count(), &mut self.state);
        if state.current == Actor::MAIN {
            return Err(Halt::Misuse("it starts a thread outside the scenario's threads; use `veriq_models::model` for that".into()));
        }
        let most = match state.job.method {
            Method::Sampled => MOST_SAMPLED_THREADS,
            _ => MOST_THREADS,
        };
        if thread >= most {
            self.gaps.record(Gap::ManyThreads);
            return Err(Halt::CutOff(format!("a run may have only {most} threads")));
        }
        state.threads.add();
        state.memory.add_thread();
        state.guards.add_actor();
        state.threads[Actor::thread(thread)].waker = Some(state.memory.mark(state.current));
        state.memory.close(state.current);
        state.threads.runnable_changed = true;
        self.emit(Event::Spawned(thread, site));
        Ok(thread)
    }

    /// The current thread has been started or woken, or has timed out. Says whether another let it go on.
    pub fn awake(&mut self) -> bool {
        let waker = self.me().waker.take();
        if let Some(waker) = waker {
            self.state.memory.link(self.state.current, waker);
        }
        let was_woken = waker.is_some();
        self.emit(Event::Resumed { was_woken });
        was_woken
    }

    /// The current thread, which another has started, ends.
    pub fn exit(&mut self) {
        let own = self.current;
        self.me().end = Some(self.state.memory.mark(own));
        self.emit(Event::Ended);
        (self.state.threads).unblock_all(Blocker::Join(own.index() - 1));
    }

    /// Orders the current actor after `thread`, and says so, if that has ended.
    pub fn try_join(&mut self, thread: usize, site: Site) -> bool {
        self.emit(Event::Joining(thread));
        let Some(end) = self.threads.of(thread).end else {
            return false;
        };
        self.state.memory.link(self.state.current, end);
        self.state.memory.close(end.actor);
        self.emit(Event::Joined(thread, site));
        true
    }

    /// Blocks the current thread unless it has been woken already, and says whether it has to give way.
    pub fn block(&mut self, blocker: Blocker, site: Site) -> Result<bool, Halt> {
        if self.me().waker.is_some() {
            return Ok(false);
        }
        self.state.threads.block(self.state.current, blocker, site);
        if self.current == Actor::MAIN {
            return self.deadlock().map(|()| false);
        }
        self.emit(Event::Blocked(site));
        Ok(true)
    }

    /// Lets `thread` go on from the wait that it is in, or about to begin.
    pub fn wake(&mut self, thread: usize, site: Site) {
        self.emit(Event::Woke(thread, site));
        let state = &mut self.state;
        state.threads[Actor::thread(thread)].waker = Some(state.memory.mark(state.current));
        state.threads.unblock(thread);
    }

    /// The current thread is after this lock, or has got its lock. Says whether the lock is taken.
    pub fn contend(&mut self, lock: Option<WordId>) -> bool {
        self.state.threads.has_contention = true;
        self.me().contended = lock;
        lock.is_some_and(|lock| self.latest(lock) != 0)
    }

    /// Lets the thread with the fewest steps go on, of those that wait with a timeout. Says whether there was one.
    pub(crate) fn time_out(&mut self) -> bool {
        let threads = &mut self.state.threads;
        let timed = (0..threads.count())
            .filter(|&thread| threads.is_blocked_on(thread, Blocker::WakeOrTimeout))
            .min_by_key(|&thread| threads.steps_taken(thread));
        timed.inspect(|&thread| threads.unblock(thread)).is_some()
    }

    /// The current actor lets others run, and moves the clock on by `length`.
    pub fn sleep(&mut self, length: Duration) {
        self.emit(Event::Yielded);
        if !length.is_zero() {
            self.advance_clock(length);
        }
    }

    /// Moves the clock on by `step`, and reads it.
    pub fn read_clock(&mut self, step: Duration) -> Duration {
        self.advance_clock(step);
        self.emit(Event::Learnt(self.elapsed.as_nanos()));
        self.elapsed
    }

    fn advance_clock(&mut self, step: Duration) {
        self.state.elapsed = self.elapsed.saturating_add(step);
        self.emit(Event::Timed);
    }

    /// No thread can run. That is an error if one is blocked.
    pub(crate) fn deadlock(&self) -> Result<(), Halt> {
        let blocked = self
            .threads
            .actors()
            .filter_map(|(actor, own)| match own.activity {
                Activity::Blocked(_, site) => Some(format!("{actor} is blocked at {site}")),
                Activity::Ready | Activity::Finished => None,
            });
        let blocked = blocked.collect::<Vec<_>>().join(", and ");
        match self.threads.stopped {
            _ if blocked.is_empty() => Ok(()),
            Some(thread) => Err(self.no_progress(thread, &blocked)),
            None => {
                Err(FailureKind::Deadlock.because(format_args!("no thread can go on: {blocked}")))
            }
        }
    }
}
