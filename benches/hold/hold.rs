//! The hold model: take the earliest event, and put it back a random time later.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use crate::distribution::{Distribution, Time};

/// A shared priority queue of events, each with an identifier of its own.
pub trait EventPool<K = Time>: Sync {
    fn enqueue(&self, time: K, id: u64);
    fn dequeue(&self) -> Option<(K, u64)>;
}

#[derive(Clone, Copy, Debug)]
pub struct Workload {
    pub distribution: Distribution,
    pub events: usize,
    pub threads: usize,
}

/// The timed holds, shared among the threads.
const HOLDS: usize = 2_000_000;

impl Workload {
    /// Wall time over the holds of all threads, after a warm-up in which every
    /// event is held once on average and an adaptive queue meets its threads.
    pub fn nanoseconds_per_hold(self, pool: &impl EventPool) -> f64 {
        let mut rng = fastrand::Rng::with_seed(1);
        for id in 0..self.events as u64 {
            pool.enqueue(self.distribution.after(Time::default(), &mut rng), id);
        }
        self.hold(pool, (self.events * 3 / 2).max(HOLDS / 4), &mut rng);
        self.hold(pool, HOLDS, &mut rng).as_nanos() as f64 / HOLDS as f64
    }

    fn hold(self, pool: &impl EventPool, holds: usize, rng: &mut fastrand::Rng) -> Duration {
        let ready = &Barrier::new(self.threads);
        let work = |mut rng: fastrand::Rng| {
            ready.wait();
            let start = Instant::now();
            for _ in 0..holds / self.threads {
                let (now, id) = pool.dequeue().expect("there are more events than threads");
                pool.enqueue(self.distribution.after(now, &mut rng), id);
            }
            (start, Instant::now())
        };
        thread::scope(|scope| {
            let spawn = |rng| scope.spawn(move || work(rng));
            let others: Vec<_> = (1..self.threads).map(|_| spawn(rng.fork())).collect();
            let spans = others
                .into_iter()
                .map(|other| other.join().expect("no worker panics"));
            let (start, end) = spans.fold(work(rng.fork()), |a, b| (a.0.min(b.0), a.1.max(b.1)));
            end - start
        })
    }
}
