//! The holds of section 6 of the calendar queue's paper.

use std::fmt;

use veriq::calendar::Queue;

use crate::brown::Calendar;
use crate::distribution::{Distribution, Time};
use crate::spinlock::SpinLock;
use crate::stage::{Costs, Sample, Stage, charged};

/// The events of the paper's smallest queue.
pub const SMALL: u64 = 25_600;
/// The holds of all threads that are measured.
const MEASURED: u64 = 25_600;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pool {
    Adaptive,
    /// So many events per bucket.
    Fixed(usize),
    /// Brown's sequential calendar under a spinlock, the paper's SLCQ.
    Locked,
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Adaptive => f.write_str("adaptive"),
            Self::Fixed(events) => write!(f, "fixed-{events}"),
            Self::Locked => f.write_str("spinlock"),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Holds {
    pub distribution: Distribution,
    pub events: u64,
    pub threads: usize,
}

impl Holds {
    pub fn sample<S: Stage>(self, pool: Pool) -> Sample {
        let queue = Box::new(match pool {
            Pool::Adaptive => Queue::<Time, u64, S>::new_on(),
            Pool::Fixed(events) => Queue::with_events_per_bucket_on(events),
            Pool::Locked => {
                let lock = Box::new(SpinLock::<_, S>::new(Calendar::<S>::new()));
                return self.run::<S>(
                    |time, id| lock.with(|calendar| calendar.enqueue(time, id)),
                    || lock.with(Calendar::dequeue),
                );
            }
        });
        self.run::<S>(|time, id| queue.enqueue(time, id), || queue.dequeue())
    }

    fn run<S: Stage>(
        self,
        enqueue: impl Fn(Time, u64) + Sync,
        dequeue: impl Fn() -> Option<(Time, u64)> + Sync,
    ) -> Sample {
        let mut rng = fastrand::Rng::with_seed(1);
        for id in 0..self.events {
            enqueue(self.distribution.after(Time::default(), &mut rng), id);
        }
        let mut workers: Vec<_> = (0..self.threads).map(|_| rng.fork()).collect();
        let mut phase = |holds: u64| {
            let each = holds / self.threads as u64;
            Sample::take::<S, _>(each * self.threads as u64, &mut workers, |shared| {
                // The workers' generators lie side by side, so each thread uses a copy.
                let (mut costs, mut rng) = (Costs::default(), shared.fork());
                for _ in 0..each {
                    let first = charged::<S, _>(&mut costs.dequeues, &dequeue);
                    let (now, id) = first.expect("there are more events than threads");
                    let later = self.distribution.after(now, &mut rng);
                    charged::<S, _>(&mut costs.enqueues, || enqueue(later, id));
                }
                costs
            })
        };
        // Long enough for the keys to reach their steady spread, and an adaptive queue its threads.
        phase(2 * self.events.max(SMALL));
        phase(MEASURED)
    }
}
