//! What the threads do, and how it is timed.

use std::fmt;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::queues::{Put, Take};

/// How many values a stream on one thread enqueues before it dequeues them.
const BURST: u64 = 1_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    /// Each of this many threads enqueues and dequeues in turn.
    Pairs(usize),
    /// One thread enqueues a burst and then dequeues it.
    Bursts,
    /// Some threads only enqueue, and the others only dequeue.
    Stream { producers: usize, consumers: usize },
}

impl Workload {
    pub fn producers(self) -> usize {
        match self {
            Self::Stream { producers, .. } => producers,
            _ => self.threads(),
        }
    }

    pub fn consumers(self) -> usize {
        match self {
            Self::Stream { consumers, .. } => consumers,
            _ => self.threads(),
        }
    }

    pub fn threads(self) -> usize {
        match self {
            Self::Pairs(threads) => threads,
            Self::Bursts => 1,
            Self::Stream {
                producers,
                consumers,
            } => producers + consumers,
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pairs(threads) => write!(f, "pairs-{threads}"),
            Self::Bursts => f.write_str("stream-1"),
            Self::Stream {
                producers,
                consumers,
            } => write!(f, "stream-{producers}to{consumers}"),
        }
    }
}

/// Whether single operations are timed. Doing so slows them, so throughput is measured without.
pub trait Clock {
    const TIMES_OPERATIONS: bool;
}

pub enum Throughput {}
pub enum Latency {}

impl Clock for Throughput {
    const TIMES_OPERATIONS: bool = false;
}

impl Clock for Latency {
    const TIMES_OPERATIONS: bool = true;
}

/// One run's measurements.
pub struct Sample {
    /// From the first thread's start to the last one's end.
    pub elapsed: Duration,
    /// Of every enqueue and of every dequeue that returned a value, under [`Latency`].
    pub latencies: Vec<Duration>,
    /// How many dequeues returned a value.
    pub taken: u64,
}

/// A producer's and a consumer's handle as one. A thread gets those that it needs.
struct Ends<P, K>(Option<P>, Option<K>);

impl<P: Put, K: Send> Put for Ends<P, K> {
    #[inline]
    fn put(&mut self, value: u64) {
        self.0.as_mut().expect("a producer").put(value);
    }
}

impl<P: Send, K: Take> Take for Ends<P, K> {
    #[inline]
    fn take(&mut self) -> Option<u64> {
        self.1.as_mut().expect("a consumer").take()
    }
}

/// As [`run`], for a queue with separate handles for its two ends.
pub fn run_split<C: Clock, P: Put, K: Take>(
    (workload, values): (Workload, u64),
    (producers, consumers): (Vec<P>, Vec<K>),
) -> Sample {
    let (mut producers, mut consumers) = (producers.into_iter(), consumers.into_iter());
    let first_consumer = workload.threads() - workload.consumers();
    let ends = (0..workload.threads()).map(|thread| {
        let consumer = (thread >= first_consumer).then(|| consumers.next());
        Ends(producers.next(), consumer.flatten())
    });
    run::<C, _>((workload, values), ends.collect())
}

/// Passes `values` values through a queue, with one of `handles` for each thread.
pub fn run<C: Clock, H: Put + Take>(
    (workload, values): (Workload, u64),
    handles: Vec<H>,
) -> Sample {
    let each = values / workload.producers() as u64;
    let start = &Barrier::new(workload.threads());
    let producing = &AtomicUsize::new(workload.producers());
    // Handles outlive the threads, so that no one's time includes dropping the queue.
    let mut workers: Vec<_> = handles
        .into_iter()
        .map(|handle| CachePadded::new(Worker::new::<C>(handle, 2 * values)))
        .collect();
    let spans: Vec<_> = thread::scope(|scope| {
        let threads = workers.iter_mut().take(workload.threads()).enumerate();
        let threads: Vec<_> = threads
            .map(|(thread, worker)| {
                scope.spawn(move || {
                    start.wait();
                    let began = Instant::now();
                    worker.work::<C>(workload, thread, each, producing);
                    (began, Instant::now())
                })
            })
            .collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    });
    let began = spans.iter().map(|span| span.0).min().unwrap();
    let ended = spans.iter().map(|span| span.1).max().unwrap();
    Sample {
        elapsed: ended - began,
        latencies: workers.iter().flat_map(|w| &w.latencies).copied().collect(),
        taken: workers.iter().map(|worker| worker.taken).sum(),
    }
}

struct Worker<H> {
    handle: H,
    latencies: Vec<Duration>,
    taken: u64,
}

impl<H: Put + Take> Worker<H> {
    fn new<C: Clock>(handle: H, operations: u64) -> Self {
        let room = if C::TIMES_OPERATIONS { operations } else { 0 };
        Self {
            handle,
            latencies: Vec::with_capacity(room as usize),
            taken: 0,
        }
    }

    fn work<C: Clock>(
        &mut self,
        workload: Workload,
        thread: usize,
        each: u64,
        producing: &AtomicUsize,
    ) {
        match workload {
            Workload::Pairs(_) => (0..each).for_each(|value| {
                self.put::<C>(value);
                self.take::<C>();
            }),
            Workload::Bursts => (0..each / BURST).for_each(|_| {
                (0..BURST).for_each(|value| self.put::<C>(value));
                while self.take::<C>() {}
            }),
            Workload::Stream { producers, .. } if thread < producers => {
                (0..each).for_each(|value| self.put::<C>(value));
                producing.fetch_sub(1, SeqCst);
            }
            Workload::Stream { .. } => loop {
                let finished = producing.load(SeqCst) == 0;
                while self.take::<C>() {}
                if finished {
                    break;
                }
                thread::yield_now();
            },
        }
    }

    #[inline(always)]
    fn put<C: Clock>(&mut self, value: u64) {
        let called = C::TIMES_OPERATIONS.then(Instant::now);
        self.handle.put(value);
        if let Some(called) = called {
            self.latencies.push(called.elapsed());
        }
    }

    #[inline(always)]
    fn take<C: Clock>(&mut self) -> bool {
        let called = C::TIMES_OPERATIONS.then(Instant::now);
        let found = std::hint::black_box(self.handle.take()).is_some();
        if found {
            if let Some(called) = called {
                self.latencies.push(called.elapsed());
            }
            self.taken += 1;
        }
        found
    }
}
