//! The machine's events that start, block, wake and end threads.

use super::access::WordId;
use super::actor::Actor;
use super::footprint::{Footprint, Resource};
use super::halt::{FailureKind, Halt};
use super::rc11::MOST_THREADS;
use super::site::Site;
use super::state::{Activity, Blocker, Machine};
use super::trace::Event;

impl Machine {
    pub(crate) fn threads(&self) -> usize {
        self.actors.len() - 1
    }

    /// Whether a thread has started, blocked or woken since this was last asked, or one can time out.
    #[inline]
    pub(crate) fn take_stirring(&mut self) -> bool {
        std::mem::take(&mut self.stirred) || self.timed_waits > 0
    }

    pub(crate) fn can_run(&self, thread: usize) -> bool {
        self.actors[thread + 1].activity == Activity::Ready && self.stopped != Some(thread)
    }

    /// `thread` has no more code to run.
    pub(crate) fn finish(&mut self, thread: usize) {
        self.actors[thread + 1].activity = Activity::Finished;
    }

    /// Adds a thread that comes after all that the current one has done.
    pub(crate) fn spawn(&mut self, site: Site) -> Result<usize, Halt> {
        let thread = self.threads();
        if self.current == Actor::MAIN {
            return Err(Halt::Misuse("it starts a thread outside the scenario's threads; use `veriq_models::model` for that".into()));
        }
        if thread >= MOST_THREADS {
            return Err(Halt::CutOff(format!(
                "a run may have only {MOST_THREADS} threads"
            )));
        }
        self.record(Some(site), |_| {
            Event::Thread(format!("spawn thread {thread}"))
        });
        self.add_thread();
        self.actors[thread + 1].waker = Some(self.memory.mark(self.current));
        self.memory.close(self.current);
        self.observe(thread as u128);
        self.step.footprint |= Footprint::both(Resource::Stop);
        self.stirred = true;
        Ok(thread)
    }

    /// The current thread has been started or woken, or has timed out. Says whether another let it go on.
    pub(crate) fn awake(&mut self) -> bool {
        let waker = self.me().waker.take();
        waker.inspect(|&waker| self.memory.link(self.current, waker));
        self.observe(waker.is_some().into());
        waker.is_some()
    }

    /// The current thread, which another has started, ends.
    pub(crate) fn exit(&mut self) {
        let (own, end) = (self.current.index() - 1, self.memory.mark(self.current));
        self.me().end = Some(end);
        self.observe(0);
        for actor in &mut self.actors {
            if matches!(actor.activity, Activity::Blocked(Blocker::Join(thread), _) if thread == own)
            {
                (actor.activity, self.stirred) = (Activity::Ready, true);
            }
        }
    }

    /// Orders the current actor after `thread`, and says so, if that has ended.
    pub(crate) fn try_join(&mut self, thread: usize, site: Site) -> bool {
        self.step.footprint |= Footprint::both(Resource::Thread(thread));
        let Some(end) = self.actors[thread + 1].end else {
            return false;
        };
        self.memory.link(self.current, end);
        self.memory.close(end.actor);
        self.observe(0);
        self.record(Some(site), |_| {
            Event::Thread(format!("join thread {thread}"))
        });
        true
    }

    /// Blocks the current thread unless it has been woken already, and says whether it has to give way.
    pub(crate) fn block(&mut self, blocker: Blocker, site: Site) -> Result<bool, Halt> {
        if self.me().waker.is_some() {
            return Ok(false);
        }
        let me = self.me();
        (me.activity, me.request, me.prepaid) = (Activity::Blocked(blocker, site), None, true);
        if self.current == Actor::MAIN {
            return self.deadlock().map(|()| false);
        }
        self.record(Some(site), |_| Event::Thread("block".into()));
        self.timed_waits += usize::from(blocker == Blocker::WakeOrTimeout);
        self.stirred = true;
        Ok(true)
    }

    /// Lets `thread` go on from the wait that it is in, or about to begin.
    pub(crate) fn wake(&mut self, thread: usize, site: Site) {
        self.record(Some(site), |_| {
            Event::Thread(format!("wake thread {thread}"))
        });
        self.actors[thread + 1].waker = Some(self.memory.mark(self.current));
        self.unblock(thread);
    }

    /// The current thread is after this lock, or has got its lock. Says whether the lock is taken.
    pub(crate) fn contend(&mut self, lock: Option<WordId>) -> bool {
        self.has_contention = true;
        self.me().contended = lock;
        lock.is_some_and(|lock| self.latest(lock) != 0)
    }

    /// If `thread` is after a lock that it has found taken, whether that is still so.
    #[inline]
    pub(crate) fn contention(&self, thread: usize) -> Option<bool> {
        Some(self.latest(self.actors[thread + 1].contended?) != 0)
    }

    /// Lets the threads go on that are blocked until `lock` is 0, which it is now.
    pub(super) fn unlock(&mut self, lock: WordId) {
        for thread in 0..self.threads() {
            if matches!(self.actors[thread + 1].activity, Activity::Blocked(Blocker::Unlock(own), _) if own == lock)
            {
                self.unblock(thread);
            }
        }
    }

    fn unblock(&mut self, thread: usize) {
        let activity = std::mem::take(&mut self.actors[thread + 1].activity);
        self.timed_waits -= usize::from(matches!(
            activity,
            Activity::Blocked(Blocker::WakeOrTimeout, _)
        ));
        self.stirred = true;
    }

    /// If no thread can get anywhere, lets one that waits with a timeout go on, and says so.
    pub(crate) fn time_out(&mut self) -> bool {
        let is_timed = |&thread: &usize| {
            matches!(
                self.actors[thread + 1].activity,
                Activity::Blocked(Blocker::WakeOrTimeout, _)
            )
        };
        let is_stuck =
            (0..self.threads()).all(|thread| !self.can_run(thread) || self.is_waiting(thread));
        let timed = (0..self.threads())
            .filter(is_timed)
            .min_by_key(|&thread| self.steps_taken(thread));
        timed
            .filter(|_| is_stuck)
            .inspect(|&thread| self.unblock(thread))
            .is_some()
    }

    /// No thread can run. That is an error if one is blocked.
    pub(crate) fn deadlock(&self) -> Result<(), Halt> {
        let blocked = self.actors.iter().enumerate().filter_map(|(index, actor)| {
            let Activity::Blocked(_, site) = actor.activity else {
                return None;
            };
            let actor = index.checked_sub(1).map_or(Actor::MAIN, Actor::thread);
            Some(format!("{actor} is blocked at {site}"))
        });
        let blocked = blocked.collect::<Vec<_>>().join(", and ");
        match self.stopped {
            _ if blocked.is_empty() => Ok(()),
            Some(thread) => Err(self.no_progress(thread, &blocked)),
            None => {
                Err(FailureKind::Deadlock.because(format_args!("no thread can go on: {blocked}")))
            }
        }
    }
}
