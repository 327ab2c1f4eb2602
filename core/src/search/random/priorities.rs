//! Schedulers that run the thread of highest priority, and now and then demote one.

use fastrand::Rng;
use rustc_hash::FxHashMap;

use crate::machine::Machine;

const DEEPEST_PCT: usize = 5;

/// When the thread that has just run drops to the lowest priority. One that waits always does.
enum Demotion {
    /// Probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and Nagarakatte, ASPLOS 2010).
    AtSteps(Vec<usize>),
    /// Whenever it reaches one of a random set of places in the code. Unlike with PCT, the odds of
    /// stalling at the right place do not fall as a run gets longer.
    AtSites {
        /// One site in this many is in the set.
        odds: u32,
        drawn: FxHashMap<usize, bool>,
    },
}

pub(super) struct Priorities {
    demotion: Demotion,
    by_thread: Vec<i64>,
    lowest: i64,
}

impl Priorities {
    /// For a run of about `length` steps.
    pub(super) fn pct(rng: &mut Rng, length: usize) -> Self {
        let steps = (1..rng.usize(2..=DEEPEST_PCT)).map(|_| rng.usize(..length));
        Self::new(Demotion::AtSteps(steps.collect()))
    }

    pub(super) fn stalls_by_site(rng: &mut Rng) -> Self {
        let (odds, drawn) = (2 << rng.u32(..5), FxHashMap::default());
        Self::new(Demotion::AtSites { odds, drawn })
    }

    fn new(demotion: Demotion) -> Self {
        Self {
            demotion,
            by_thread: Vec::new(),
            lowest: 0,
        }
    }

    /// Gives the threads that are new a priority.
    pub(super) fn admit(&mut self, rng: &mut Rng, runnable: &[usize]) {
        let threads = runnable.iter().max().map_or(0, |most| most + 1);
        (self.by_thread).resize_with(threads.max(self.by_thread.len()), || rng.i64(1..));
    }

    /// Whether `thread` is to be demoted, now that it has taken the run's `step`.
    pub(super) fn is_due(
        &mut self,
        rng: &mut Rng,
        machine: &Machine,
        thread: usize,
        step: usize,
    ) -> bool {
        match &mut self.demotion {
            Demotion::AtSteps(steps) => steps.contains(&step),
            // Sites are drawn as they turn up, since their addresses differ from process to process.
            Demotion::AtSites { odds, drawn } => {
                (machine.threads.site_of(thread)).is_some_and(|site| {
                    *drawn
                        .entry(site.key())
                        .or_insert_with(|| rng.u32(..*odds) == 0)
                })
            }
        }
    }

    pub(super) fn demote(&mut self, thread: usize) {
        self.lowest -= 1;
        self.by_thread[thread] = self.lowest;
    }

    pub(super) fn highest(&self, runnable: &[usize]) -> usize {
        let highest = runnable.iter().max_by_key(|&&own| self.by_thread[own]);
        *highest.expect("a thread can run")
    }
}
