//! The sending side.

use std::sync::Arc;
use std::sync::mpsc::SendError;

use super::ends::Producer;
use super::pool::{Lease, TooManyHandles};
use super::shared::Shared;
use crate::atomics::Ordering::SeqCst;
use crate::atomics::{Atomics, Std};
use crate::handle::opaque_debug;

/// A handle that sends. It can move to another thread if its messages can, but threads cannot share one:
///
/// ```compile_fail,E0277
/// fn shared<H: Sync>() {}
/// shared::<veriq::channel::Sender<u8>>();
/// ```
///
/// ```compile_fail,E0277
/// fn sent<H: Send>() {}
/// sent::<veriq::channel::Sender<std::rc::Rc<u8>>>();
/// ```
///
/// Dropping it frees its place for another sender. The messages that it has sent keep their order.
pub struct Sender<T, A: Atomics = Std> {
    lease: Lease<Producer<T, A>, A>,
    shared: Arc<Shared<A>>,
}

opaque_debug!(Sender);

impl<T, A: Atomics> Sender<T, A> {
    pub(super) fn new(lease: Lease<Producer<T, A>, A>, shared: &Arc<Shared<A>>) -> Self {
        shared.senders.fetch_add(1, SeqCst);
        let shared = Arc::clone(shared);
        Self { lease, shared }
    }

    /// Adds `message` at the back. It never waits and takes no lock.
    ///
    /// It takes the steps of the queue's enqueue and at most nine more. If a receiver is
    /// asleep, it also makes one call to wake it: [`Thread::unpark`](std::thread::Thread::unpark),
    /// which is a system call, or the task's [`Waker::wake`](std::task::Waker::wake), which runs the
    /// executor's code. The step bound does not cover that call.
    ///
    /// # Errors
    ///
    /// If all receivers have been dropped. The error holds the message.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = veriq::channel::mpsc(1);
    /// assert_eq!(sender.send('a'), Ok(()));
    /// drop(receiver);
    /// assert_eq!(sender.send('b'), Err(veriq::channel::SendError('b')));
    /// ```
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.lease.end().enqueue(message).map_err(SendError)?;
        // A receiver registers and then looks at the queue, so one of us sees the other.
        if !self.shared.sleepers.is_empty() {
            self.shared.sleepers.wake_one();
        }
        Ok(())
    }

    /// Makes another sender. It is lock-free.
    ///
    /// # Errors
    ///
    /// If the channel has as many senders as it was made for.
    ///
    /// # Examples
    ///
    /// ```
    /// let (first, _receiver) = veriq::channel::mpsc::<u8>(2);
    /// let second = first.try_clone().unwrap();
    /// assert!(first.try_clone().is_err());
    /// drop(second);
    /// assert!(first.try_clone().is_ok());
    /// ```
    pub fn try_clone(&self) -> Result<Self, TooManyHandles> {
        Ok(Self::new(self.lease.another()?, &self.shared))
    }
}

impl<T, A: Atomics> Clone for Sender<T, A> {
    /// # Panics
    ///
    /// Where [`try_clone`](Self::try_clone) fails.
    #[track_caller]
    fn clone(&self) -> Self {
        match self.try_clone() {
            Ok(sender) => sender,
            Err(error) => panic!("{error}"),
        }
    }
}

impl<T, A: Atomics> Drop for Sender<T, A> {
    fn drop(&mut self) {
        if self.shared.senders.fetch_sub(1, SeqCst) == 1 {
            self.shared.sleepers.wake_all();
        }
    }
}
