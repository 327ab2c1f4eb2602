//! The queues under test, behind one interface.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, mpsc};

use crossbeam_queue::SegQueue;
use veriq::block_tree;

use crate::workload::{Clock, Sample, Workload, run, run_split};

/// What a thread enqueues with.
pub trait Put: Send {
    fn put(&mut self, value: u64);
}

/// What a thread dequeues with.
pub trait Take: Send {
    fn take(&mut self) -> Option<u64>;
}

macro_rules! handles {
    ($($put:ty, $take:ty: |$queue:ident, $value:ident| $enqueue:expr, $dequeue:expr;)*) => {$(
        impl Put for $put {
            #[inline]
            fn put(&mut self, $value: u64) {
                let $queue = self;
                $enqueue;
            }
        }

        impl Take for $take {
            #[inline]
            fn take(&mut self) -> Option<u64> {
                let $queue = self;
                $dequeue
            }
        }
    )*};
}

type Locked = Arc<Mutex<VecDeque<u64>>>;
type Reclaiming = block_tree::reclaiming::Handle<u64>;

handles! {
    Arc<SegQueue<u64>>, Arc<SegQueue<u64>>: |q, v| q.push(v), q.pop();
    mpsc::Sender<u64>, mpsc::Receiver<u64>: |q, v| q.send(v).unwrap(), q.try_recv().ok();
    Locked, Locked: |q, v| q.lock().unwrap().push_back(v), q.lock().unwrap().pop_front();
    crtq::Producer<u64>, crtq::Consumer<u64>: |q, v| q.produce(v).unwrap(), q.consume().ok();
    veriq::spsc::Producer<u64>, veriq::spsc::Consumer<u64>: |q, v| q.enqueue(v), q.dequeue();
    veriq::mpsc::Producer<u64>, veriq::mpsc::Consumer<u64>: |q, v| q.enqueue(v), q.dequeue();
    veriq::mpmc::Producer<u64>, veriq::mpmc::Consumer<u64>: |q, v| q.enqueue(v), q.dequeue();
    veriq::relaxed::Producer<u64>, veriq::relaxed::Consumer<u64>: |q, v| q.enqueue(v), q.dequeue();
    block_tree::Handle<u64>, block_tree::Handle<u64>: |q, v| q.enqueue(v), q.dequeue();
    Reclaiming, Reclaiming: |q, v| q.enqueue(v), q.dequeue();
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Queue {
    Segmented,
    Channel,
    Locked,
    Crtq,
    Spsc,
    Mpsc,
    Mpmc,
    Relaxed,
    BlockTree,
    Reclaiming,
}

impl Queue {
    /// Every queue with its name. Ratios are to the first.
    pub const ALL: [(Self, &str); 10] = [
        (Self::Segmented, "SegQueue"),
        (Self::Channel, "std::sync::mpsc"),
        (Self::Locked, "Mutex<VecDeque>"),
        (Self::Crtq, "crtq"),
        (Self::Spsc, "spsc"),
        (Self::Mpsc, "mpsc"),
        (Self::Mpmc, "mpmc"),
        (Self::Relaxed, "relaxed"),
        (Self::BlockTree, "block-tree"),
        (Self::Reclaiming, "block-tree-reclaiming"),
    ];

    /// The most time that pairs on one thread should take, over `SegQueue`'s.
    pub fn target(self) -> Option<f64> {
        match self {
            Self::Spsc => Some(0.4),
            Self::Mpsc => Some(1.4),
            Self::Mpmc | Self::Relaxed => Some(2.2),
            Self::BlockTree => Some(6.0),
            Self::Reclaiming => Some(15.0),
            _ => None,
        }
    }

    /// Whether it has the handles that `workload` needs.
    pub fn fits(self, workload: Workload) -> bool {
        match self {
            Self::Spsc => workload.producers() == 1 && workload.consumers() == 1,
            Self::Mpsc | Self::Channel => workload.consumers() == 1,
            _ => true,
        }
    }

    /// Runs `workload` once on a new queue, built for at least two handles of each sort it can.
    pub fn sample<C: Clock>(self, workload: Workload, values: u64) -> Sample {
        let (n, k) = (workload.producers().max(2), workload.consumers().max(2));
        let threads = workload.threads().max(2);
        let job = (workload, values);
        match self {
            Self::Segmented => {
                let queue = Arc::new(SegQueue::new());
                run::<C, _>(job, vec![queue; threads])
            }
            Self::Locked => run::<C, _>(job, vec![Locked::default(); threads]),
            Self::BlockTree => run::<C, _>(job, block_tree::queue(threads)),
            Self::Reclaiming => run::<C, _>(job, block_tree::reclaiming::queue(threads)),
            Self::Channel => {
                let (sender, receiver) = mpsc::channel();
                run_split::<C, _, _>(job, (vec![sender; n], vec![receiver]))
            }
            Self::Crtq => {
                let (producer, consumer) = crtq::channel(n, k);
                run_split::<C, _, _>(job, (vec![producer; n], vec![consumer; k]))
            }
            Self::Spsc => {
                let (producer, consumer) = veriq::spsc::queue();
                run_split::<C, _, _>(job, (vec![producer], vec![consumer]))
            }
            Self::Mpsc => {
                let (producers, consumer) = veriq::mpsc::queue(n);
                run_split::<C, _, _>(job, (producers, vec![consumer]))
            }
            Self::Mpmc => run_split::<C, _, _>(job, veriq::mpmc::queue(n, k)),
            Self::Relaxed => run_split::<C, _, _>(job, veriq::relaxed::queue(n, k)),
        }
    }
}
