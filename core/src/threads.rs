//! The threads of a run: what each is about to do, or waits for.

use std::ops::{Index, IndexMut};

use crate::access::{Access, WordId};
use crate::actor::{Actor, Name, Timestamp};
use crate::heap::Allocation;
use crate::site::Site;

/// What a thread will do in its next step, where that involves a choice.
#[derive(Clone, Copy)]
pub enum Request {
    Access(Access),
    Allocation(Allocation),
}

/// What a blocked thread waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Blocker {
    Wake,
    WakeOrTimeout,
    /// The end of this thread.
    Join(usize),
    /// This word's becoming 0.
    Unlock(WordId),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Activity {
    #[default]
    Ready,
    Blocked(Blocker, Site),
    Finished,
}

#[derive(Default)]
pub struct Thread {
    pub(crate) activity: Activity,
    /// The mark of whoever has started or woken it, until it goes on.
    pub(crate) waker: Option<Timestamp>,
    /// Its last mark, once it has ended, if it can be joined.
    pub(crate) end: Option<Timestamp>,
    /// How many words, cells and objects it has made.
    pub(crate) named: u32,
    /// It has just been scheduled, so no other thread need run before its next access.
    pub(crate) skips_next_switch: bool,
    pub(crate) request: Option<Request>,
    /// The lock that it has found taken, and is still to get.
    pub(crate) contended: Option<WordId>,
    pub(crate) in_operation: bool,
    pub(crate) has_called: bool,
    /// Of the operation in progress.
    pub(crate) atomic_steps: u64,
    /// Where it will take its next step, or took its last.
    pub(crate) site: Option<Site>,
    /// When it last dropped a guard, if addresses are reused.
    pub(crate) unpinned: Option<Timestamp>,
}

/// The harness and the threads, by [`Actor`].
#[derive(Default)]
pub struct Threads {
    actors: Vec<Thread>,
    /// The thread that a progress check has stopped.
    pub stopped: Option<usize>,
    /// A thread has started, blocked or woken since the simulator last looked.
    pub(crate) runnable_changed: bool,
    /// How many threads are blocked with a timeout.
    pub(crate) timed_waits: usize,
    /// Some thread has found a lock taken.
    pub(crate) has_contention: bool,
}

impl Threads {
    pub(crate) fn reset(&mut self, threads: usize) {
        let mut actors = std::mem::take(&mut self.actors);
        actors.clear();
        *self = Self {
            actors,
            ..Self::default()
        };
        (0..=threads).for_each(|_| self.add());
    }

    pub(crate) fn add(&mut self) {
        self.actors.push(Thread {
            skips_next_switch: true,
            ..Thread::default()
        });
    }

    /// How many there are, without the harness.
    #[inline]
    pub fn count(&self) -> usize {
        self.actors.len() - 1
    }

    pub(crate) fn actors(&self) -> impl Iterator<Item = (Actor, &Thread)> {
        let threads = (0..self.count()).map(Actor::thread);
        [Actor::MAIN].into_iter().chain(threads).zip(&self.actors)
    }

    #[inline]
    pub(crate) fn of(&self, thread: usize) -> &Thread {
        &self.actors[thread + 1]
    }

    #[inline]
    pub fn can_run(&self, thread: usize) -> bool {
        self.of(thread).activity == Activity::Ready && self.stopped != Some(thread)
    }

    #[inline]
    pub fn request(&self, thread: usize) -> Option<&Request> {
        self.of(thread).request.as_ref()
    }

    /// The access that `thread` is about to make, if that is its request.
    #[inline]
    pub(crate) fn next_access(&self, thread: usize) -> Option<&Access> {
        match self.request(thread)? {
            Request::Access(access) => Some(access),
            Request::Allocation(_) => None,
        }
    }

    /// The atomic steps of `thread`'s operation in progress.
    #[inline]
    pub fn steps_taken(&self, thread: usize) -> u64 {
        (self.actors.get(thread + 1)).map_or(0, |actor| actor.atomic_steps)
    }

    /// Where `thread` will take its next step.
    pub fn site_of(&self, thread: usize) -> Option<Site> {
        self.of(thread).site
    }

    /// Whether `thread` is inside an operation, and no thread has been stopped yet.
    pub(crate) fn can_stop(&self, thread: usize) -> bool {
        self.stopped.is_none() && self.is_in_operation(thread)
    }

    pub fn is_in_operation(&self, thread: usize) -> bool {
        self.of(thread).in_operation
    }

    /// The name of the next thing that `actor` makes.
    pub(crate) fn next_name(&self, actor: Actor) -> Name {
        actor.name(self[actor].named)
    }

    pub(crate) fn fresh_name(&mut self, actor: Actor) -> Name {
        let name = self.next_name(actor);
        self[actor].named += 1;
        name
    }

    pub(crate) fn block(&mut self, actor: Actor, blocker: Blocker, site: Site) {
        let own = &mut self[actor];
        own.activity = Activity::Blocked(blocker, site);
        (own.request, own.skips_next_switch) = (None, true);
        self.timed_waits += usize::from(blocker == Blocker::WakeOrTimeout);
        self.runnable_changed = true;
    }

    pub(crate) fn is_blocked_on(&self, thread: usize, blocker: Blocker) -> bool {
        matches!(self.of(thread).activity, Activity::Blocked(own, _) if own == blocker)
    }

    pub(crate) fn unblock(&mut self, thread: usize) {
        self.timed_waits -= usize::from(self.is_blocked_on(thread, Blocker::WakeOrTimeout));
        self[Actor::thread(thread)].activity = Activity::Ready;
        self.runnable_changed = true;
    }

    pub(crate) fn unblock_all(&mut self, blocker: Blocker) {
        for thread in 0..self.count() {
            if self.is_blocked_on(thread, blocker) {
                self.unblock(thread);
            }
        }
    }
}

impl Index<Actor> for Threads {
    type Output = Thread;

    #[inline]
    fn index(&self, actor: Actor) -> &Thread {
        &self.actors[actor.index()]
    }
}

impl IndexMut<Actor> for Threads {
    #[inline]
    fn index_mut(&mut self, actor: Actor) -> &mut Thread {
        &mut self.actors[actor.index()]
    }
}
