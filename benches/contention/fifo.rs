//! The FIFO queues and their workloads.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam_utils::CachePadded;
use veriq::block_tree::{self, reclaiming};
use veriq::{mpmc, mpsc, relaxed, spsc};

use crate::michael_scott::MichaelScott;
use crate::spinlock::SpinLock;
use crate::stage::{Costs, Sample, Stage, charged};

/// The values that a simulated run measures.
pub const SIMULATED_VALUES: u64 = 8_192;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    /// Each thread enqueues and dequeues in turn.
    Pairs,
    /// The first thread dequeues until it has every value, and the others enqueue. A single thread does pairs.
    FanIn,
}

impl Workload {
    pub const ALL: [Self; 2] = [Self::Pairs, Self::FanIn];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pairs => "pairs",
            Self::FanIn => "fan-in",
        }
    }

    /// The numbers of threads that enqueue and that dequeue.
    fn roles(self, threads: usize) -> (usize, usize) {
        match self {
            Self::Pairs => (threads, threads),
            Self::FanIn => ((threads - 1).max(1), 1),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Queue {
    Spsc,
    Mpsc,
    Mpmc,
    Relaxed,
    BlockTree,
    Reclaiming,
    MichaelScott,
    Locked,
}

/// What one thread can do with a queue.
trait Handle: Send {
    fn put(&mut self, value: u64);
    fn take(&mut self) -> Option<u64>;
}

/// A thread's state, with the functions that enqueue and dequeue through it.
struct Through<H>(H, fn(&mut H, u64), fn(&mut H) -> Option<u64>);

impl<H: Send> Handle for CachePadded<Through<H>> {
    fn put(&mut self, value: u64) {
        self.1(&mut self.0, value);
    }

    fn take(&mut self) -> Option<u64> {
        self.2(&mut self.0)
    }
}

fn boxed<H: Send + 'static>(
    handles: impl IntoIterator<Item = H>,
    put: fn(&mut H, u64),
    take: fn(&mut H) -> Option<u64>,
) -> Vec<Box<dyn Handle>> {
    let boxed = |handle| Box::new(CachePadded::new(Through(handle, put, take))) as _;
    handles.into_iter().map(boxed).collect()
}

/// Gives the consumers to the first threads, and the producers to the last.
macro_rules! two_sided {
    ($threads:expr, $ends:expr) => {{
        let (producers, consumers) = $ends;
        let (mut producers, mut consumers) = (producers.into_iter(), consumers.into_iter());
        let first_producer = $threads - producers.len();
        let ends = (0..$threads).map(|thread| {
            let producer = (thread >= first_producer).then(|| producers.next());
            (producer.flatten(), consumers.next())
        });
        boxed(
            ends,
            |ends, value| ends.0.as_mut().expect("a producer").enqueue(value),
            |ends| ends.1.as_mut().expect("a consumer").dequeue(),
        )
    }};
}

macro_rules! one_sided {
    ($handles:expr) => {
        boxed(
            $handles,
            |own, value| own.enqueue(value),
            |own| own.dequeue(),
        )
    };
}

/// A ring buffer under a spinlock.
struct Locked<S: Stage>(SpinLock<VecDeque<u64>, S>);

impl<S: Stage> Locked<S> {
    fn enqueue(&self, value: u64) {
        self.0.with(|values| {
            S::write(values);
            S::write(values.push_back_mut(value));
        });
    }

    fn dequeue(&self) -> Option<u64> {
        self.0.with(|values| {
            S::write(values);
            S::read(values.front()?);
            values.pop_front()
        })
    }
}

impl Queue {
    pub const ALL: [Self; 8] = [
        Self::Spsc,
        Self::Mpsc,
        Self::Mpmc,
        Self::Relaxed,
        Self::BlockTree,
        Self::Reclaiming,
        Self::MichaelScott,
        Self::Locked,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Spsc => "spsc",
            Self::Mpsc => "mpsc",
            Self::Mpmc => "mpmc",
            Self::Relaxed => "relaxed",
            Self::BlockTree => "block-tree",
            Self::Reclaiming => "reclaiming",
            Self::MichaelScott => "michael-scott",
            Self::Locked => "spinlock",
        }
    }

    pub fn fits(self, workload: Workload, threads: usize) -> bool {
        match (self, workload.roles(threads)) {
            (Self::Spsc, roles) => roles == (1, 1),
            (Self::Mpsc, (_, consumers)) => consumers == 1,
            _ => true,
        }
    }

    fn handles<S: Stage>(self, workload: Workload, threads: usize) -> Vec<Box<dyn Handle>> {
        let (n, k) = workload.roles(threads);
        match self {
            Self::Spsc => {
                let (producer, consumer) = spsc::queue_on::<u64, S>();
                two_sided!(threads, ([producer], [consumer]))
            }
            Self::Mpsc => {
                let (producers, consumer) = mpsc::queue_on::<u64, S>(n);
                two_sided!(threads, (producers, [consumer]))
            }
            Self::Mpmc => two_sided!(threads, mpmc::queue_on::<u64, S>(n, k)),
            Self::Relaxed => two_sided!(threads, relaxed::queue_on::<u64, S>(n, k)),
            Self::BlockTree => one_sided!(block_tree::queue_on::<u64, S>(threads)),
            Self::Reclaiming => one_sided!(reclaiming::queue_on::<u64, S>(threads)),
            Self::MichaelScott => one_sided!(vec![Arc::new(MichaelScott::<S>::new()); threads]),
            Self::Locked => {
                let queue = Locked::<S>(SpinLock::new(VecDeque::new()));
                one_sided!(vec![Arc::new(queue); threads])
            }
        }
    }

    /// Passes about `values` values through a new queue to warm it up, and measures as many again.
    pub fn sample<S: Stage>(self, workload: Workload, threads: usize, values: u64) -> Sample {
        let producers = workload.roles(threads).0 as u64;
        let each = values / producers;
        let values = each * producers;
        let handles = self.handles::<S>(workload, threads);
        let mut workers: Vec<_> = handles.into_iter().enumerate().collect();
        let work = |(thread, handle): &mut (usize, Box<dyn Handle>)| {
            let mut costs = Costs::default();
            let Costs { enqueues, dequeues } = &mut costs;
            if workload == Workload::Pairs || threads == 1 {
                for value in 0..each {
                    charged::<S, _>(enqueues, || handle.put(value));
                    let taken = charged::<S, _>(dequeues, || handle.take());
                    assert!(taken.is_some(), "{} lost a value", self.name());
                }
            } else if *thread == 0 {
                let poll = || charged::<S, _>(dequeues, || handle.take());
                let taken = std::iter::repeat_with(poll).flatten().take(values as usize);
                assert_eq!(taken.sum::<u64>(), producers * (0..each).sum::<u64>());
            } else {
                (0..each).for_each(|value| charged::<S, _>(enqueues, || handle.put(value)));
            }
            costs
        };
        Sample::take::<S, _>(values, &mut workers, work);
        Sample::take::<S, _>(values, &mut workers, work)
    }
}
