//! The state of a run, and what can happen next in it. Observers and schedulers may read it.

use std::time::Duration;

use crate::access::{Access, WordId};
use crate::actor::{Actor, Timestamp};
use crate::choice::Action;
use crate::heap::{Allocation, Foreign, Guards, Heap, Pair, Release};
use crate::memory::Memory;
use crate::races::{Cells, Shadow};
use crate::settings::Job;
use crate::threads::{Request, Threads};

/// How many addresses may be reused in a run.
const MOST_REUSES: u8 = 2;

/// The addresses that a run has reused.
#[derive(Default)]
pub(crate) struct Reuses {
    pub(crate) count: u8,
    /// The retirements of those objects.
    pub(crate) retirements: Vec<Timestamp>,
    /// Counts the releases and unpins, after which an address may have become free.
    pub(crate) heap_changes: u32,
}

#[derive(Default)]
pub struct State {
    pub job: Job,
    pub current: Actor,
    pub threads: Threads,
    pub memory: Memory,
    pub cells: Cells,
    pub heap: Heap,
    pub guards: Guards,
    /// How long the run has taken, on its own clock.
    pub elapsed: Duration,
    pub(crate) shadow: Shadow,
    pub(crate) foreign: Foreign,
    pub(crate) reuses: Reuses,
    /// How often a weak CAS has failed spuriously.
    pub(crate) spurious_failures: u8,
    /// How often a thread has been let past the step limit.
    pub(crate) overruns: u64,
    /// The threads have ended, and the harness has taken over.
    pub(crate) is_joined: bool,
}

impl State {
    /// Forgets the last run. Whatever it left allocated is leaked.
    pub(crate) fn reset(&mut self, threads: usize) {
        (self.current, self.elapsed) = (Actor::MAIN, Duration::ZERO);
        (self.spurious_failures, self.overruns, self.is_joined) = (0, 0, false);
        self.threads.reset(threads);
        self.memory.reset(self.job.consistency(), threads);
        self.cells.clear();
        self.heap.clear();
        self.guards.reset(threads + 1);
        self.shadow.clear();
        self.foreign.clear();
        self.reuses = Reuses::default();
    }

    #[inline]
    pub fn latest(&self, word: WordId) -> u128 {
        self.memory.word(word).latest.bits
    }

    /// Lists the actions that `thread`'s request can have.
    pub(crate) fn actions(&self, thread: usize, found: &mut Vec<Action>) {
        match self.threads.request(thread) {
            Some(Request::Access(access)) => self.access_actions(thread, access, found),
            Some(Request::Allocation(allocation)) => {
                self.addresses(Actor::thread(thread), allocation, found)
            }
            None => found.push(Action::Run),
        }
    }

    pub(crate) fn access_actions(&self, thread: usize, access: &Access, found: &mut Vec<Action>) {
        let may_fail = self.spurious_failures < self.job.settings.spurious_failures;
        self.memory.actions(thread, access, may_fail, found);
    }

    /// Whether `thread`'s next allocation is ever offered a used address.
    pub(crate) fn may_reuse(&self, thread: usize) -> bool {
        let next = self.threads.next_name(Actor::thread(thread));
        self.reuses.count < MOST_REUSES && self.job.settings.reuse.concerns(next)
    }

    /// Lists the addresses that an allocation by `actor` can get.
    pub(crate) fn addresses(&self, actor: Actor, allocation: &Allocation, found: &mut Vec<Action>) {
        found.push(Action::Run);
        let new = self.threads.next_name(actor);
        let reusable = self.heap.objects().filter(|(_, object)| {
            let old = object.name;
            self.reuses.count < MOST_REUSES
                && object.can_make_room_for(allocation)
                && self.job.settings.reuse.offers(Pair { old, new })
                && object.release.is_some_and(|own| self.is_unguarded(own))
        });
        found.extend(reusable.map(|(_, object)| Action::Reuse(object.name)));
    }

    /// Whether every guard that could protect a released object is younger than the release.
    fn is_unguarded(&self, release: Release) -> bool {
        let mut guards =
            (release.retirement.into_iter()).flat_map(|collector| self.guards.all_in(collector));
        guards.all(|guard| match self.memory.graph() {
            Some(graph) if release.is_concurrent_with(guard) => {
                graph.happens_before(release.timestamp, guard.timestamp)
            }
            _ => release.tick < guard.tick,
        })
    }

    /// If `thread` is after a lock that it has found taken, whether that is still so.
    #[inline]
    pub(crate) fn contention(&self, thread: usize) -> Option<bool> {
        Some(self.latest(self.threads.of(thread).contended?) != 0)
    }

    /// Names the memory at `address`, for a report.
    pub(crate) fn describe(&self, address: usize) -> String {
        self.heap.owner(address).map_or("memory".into(), |id| {
            format!("{id}+{}", address - self.heap[id].start.addr())
        })
    }
}
