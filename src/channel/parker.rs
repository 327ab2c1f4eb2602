//! Lets a thread sleep until its waker is woken.

use std::sync::Arc;
use std::task::{Wake, Waker};
use std::thread::{self, Thread};
use std::time::Instant;

use crate::atomics::Ordering::SeqCst;
use crate::atomics::{AtomicBool, Atomics};

/// The deadline came before a wake-up.
pub(super) struct TimedOut;

struct Signal<A: Atomics> {
    is_raised: AtomicBool<A>,
    thread: Thread,
}

impl<A: Atomics> Wake for Signal<A> {
    fn wake(self: Arc<Self>) {
        self.is_raised.store(true, SeqCst);
        self.thread.unpark();
    }
}

/// One blocking call's way to sleep, on the thread that made it.
pub(super) struct Parker<A: Atomics>(Arc<Signal<A>>);

impl<A: Atomics> Parker<A> {
    pub(super) fn new() -> Self {
        Self(Arc::new(Signal {
            is_raised: AtomicBool::new(false),
            thread: thread::current(),
        }))
    }

    pub(super) fn waker(&self) -> Waker {
        Arc::clone(&self.0).into()
    }

    /// Returns at once if the waker has been woken since the last return.
    pub(super) fn park(&self, deadline: Option<Instant>) -> Result<(), TimedOut> {
        while !self.0.is_raised.load(SeqCst) {
            let left = deadline.map(|end| end.saturating_duration_since(Instant::now()));
            if left.is_some_and(|left| left.is_zero()) {
                return Err(TimedOut);
            }
            A::raw_park(left);
        }
        self.0.is_raised.store(false, SeqCst);
        Ok(())
    }
}
