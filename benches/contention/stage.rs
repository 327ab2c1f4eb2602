//! Where a workload runs: on the simulated machine, or on real threads to compare the two.

use std::ops::AddAssign;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Instant;

use veriq::atomics::{Atomics, Std};

use crate::brown::Observer;
use crate::sim::{self, Access, Counts, Sim};

/// One thread's work.
pub type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

pub trait Stage: Atomics + Observer {
    /// Starts all jobs at once, and returns the nanoseconds until the last has ended.
    fn run(jobs: Vec<Job<'_>>) -> f64;

    /// Those of the calling thread. On real threads they are unknown, and stay zero.
    fn counts() -> Counts;
}

impl Stage for Sim {
    fn run(jobs: Vec<Job<'_>>) -> f64 {
        sim::run(jobs).nanoseconds()
    }

    fn counts() -> Counts {
        sim::counts()
    }
}

impl Observer for Sim {
    fn read<T>(place: &T) {
        sim::access(place, Access::Read);
    }

    fn write<T>(place: &T) {
        sim::access(place, Access::Write);
    }
}

impl Stage for Std {
    fn run<'a>(jobs: Vec<Job<'a>>) -> f64 {
        let (awaited, origin) = (&AtomicUsize::new(jobs.len()), Instant::now());
        thread::scope(|scope| {
            let spawn = |(thread, job): (usize, Job<'a>)| {
                scope.spawn(move || {
                    pin(thread);
                    // Waking from a `Barrier` takes longer than a short job does.
                    awaited.fetch_sub(1, SeqCst);
                    while awaited.load(SeqCst) > 0 {
                        std::hint::spin_loop();
                    }
                    let start = origin.elapsed();
                    job();
                    (start, origin.elapsed())
                })
            };
            let threads: Vec<_> = jobs.into_iter().enumerate().map(spawn).collect();
            let spans = threads.into_iter().map(|thread| thread.join().unwrap());
            let whole = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
            whole.map_or(0.0, |(start, end)| (end - start).as_nanos() as f64)
        })
    }

    fn counts() -> Counts {
        Counts::default()
    }
}

/// Keeps the calling thread on the `index`th core that it may use. The system likes to leave
/// short-lived threads on one core, where they would not contend.
#[cfg(target_os = "linux")]
fn pin(index: usize) {
    const SIZE: usize = size_of::<libc::cpu_set_t>();
    // SAFETY: a set of cores is plain bits, and each call gets one of the size that it is told.
    unsafe {
        let [mut allowed, mut chosen] = std::mem::zeroed::<[libc::cpu_set_t; 2]>();
        libc::sched_getaffinity(0, SIZE, &mut allowed);
        let mut cores = (0..8 * SIZE).filter(|&core| libc::CPU_ISSET(core, &allowed));
        libc::CPU_SET(
            cores.nth(index).expect("each thread has a core"),
            &mut chosen,
        );
        assert_eq!(
            libc::sched_setaffinity(0, SIZE, &chosen),
            0,
            "cannot pin a thread"
        );
    }
}

#[cfg(not(target_os = "linux"))]
fn pin(_index: usize) {}

/// What one thread's enqueues and dequeues have cost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Costs {
    pub enqueues: Counts,
    pub dequeues: Counts,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.transfers += other.transfers;
        self.failed_cas += other.failed_cas;
    }
}

/// Runs `operation`, and adds what it costs to `total`.
#[inline]
pub fn charged<S: Stage, R>(total: &mut Counts, operation: impl FnOnce() -> R) -> R {
    let (before, result, after) = (S::counts(), operation(), S::counts());
    *total += Counts {
        transfers: after.transfers - before.transfers,
        failed_cas: after.failed_cas - before.failed_cas,
    };
    result
}

/// One run, in which each of `values` values was enqueued and dequeued.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub values: u64,
    pub nanoseconds: f64,
    pub costs: Costs,
}

impl Sample {
    /// Runs `work` on each of `workers` at once.
    pub fn take<S: Stage, W: Send>(
        values: u64,
        workers: &mut [W],
        work: impl Fn(&mut W) -> Costs + Sync,
    ) -> Self {
        let (mut each, work) = (vec![Costs::default(); workers.len()], &work);
        let jobs = (workers.iter_mut().zip(&mut each))
            .map(|(worker, costs)| Box::new(move || *costs = work(worker)) as Job<'_>);
        let nanoseconds = S::run(jobs.collect());
        let mut costs = Costs::default();
        for own in each {
            costs.enqueues += own.enqueues;
            costs.dequeues += own.dequeues;
        }
        Self {
            values,
            nanoseconds,
            costs,
        }
    }

    pub fn nanoseconds_per_value(self) -> f64 {
        self.nanoseconds / self.values as f64
    }

    /// Values for each microsecond.
    pub fn throughput(self) -> f64 {
        1e3 / self.nanoseconds_per_value()
    }

    /// One of its counts, for each value.
    pub fn mean(self, count: impl Fn(Costs) -> u64) -> f64 {
        count(self.costs) as f64 / self.values as f64
    }
}
