//! The receiving side. `proofs-notes/channel.md` argues that no wake-up is lost.

use std::cell::Cell;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::mpsc::{RecvError, RecvTimeoutError, TryRecvError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use crossbeam_utils::Backoff;

use super::ends::Consumer;
use super::parker::{Parker, TimedOut};
use super::pool::{Lease, TooManyHandles};
use super::shared::Shared;
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe, sized};
use crate::atomics::{Atomics, Std};
use crate::handle::opaque_debug;

const NO_SECOND_LOOK: Fault = Fault("no-second-look");
const NO_RELAY: Fault = Fault("no-relay");

/// A handle that receives. Like a [`Sender`](super::Sender), it is `Send` and not `Sync`.
///
/// Dropping the last receiver drops the messages that are left. As with std's channel, that
/// waits for sends which are under way.
pub struct Receiver<T, A: Atomics = Std> {
    lease: Lease<Consumer<T, A>, A>,
    shared: Arc<Shared<A>>,
    /// How many messages this handle has taken.
    received: Cell<u64>,
    /// Whether it has registered as a sleeper, and not withdrawn since.
    is_registered: Cell<bool>,
}

opaque_debug!(Receiver);

impl<T, A: Atomics> Receiver<T, A> {
    pub(super) fn new(lease: Lease<Consumer<T, A>, A>, shared: &Arc<Shared<A>>) -> Self {
        shared.receivers.fetch_add(1, SeqCst);
        Self {
            lease,
            shared: Arc::clone(shared),
            received: Cell::new(0),
            is_registered: Cell::new(false),
        }
    }

    /// Takes the first message, if there is one. It is wait-free.
    ///
    /// # Errors
    ///
    /// If there is no message: `Disconnected` once all senders have been dropped, and else `Empty`.
    ///
    /// # Examples
    ///
    /// ```
    /// use std::time::Duration;
    /// use veriq::channel::{RecvError, RecvTimeoutError, TryRecvError};
    ///
    /// let (sender, receiver) = veriq::channel::mpsc(1);
    /// assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    /// assert_eq!(receiver.recv_timeout(Duration::from_millis(1)), Err(RecvTimeoutError::Timeout));
    /// sender.send(7).unwrap();
    /// drop(sender);
    /// assert_eq!(receiver.recv(), Ok(7));
    /// assert_eq!(receiver.recv(), Err(RecvError));
    /// ```
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match self.dequeue() {
            Some(message) => Ok(message),
            None if self.has_senders() => Err(TryRecvError::Empty),
            // The last sender may have sent between our two looks.
            None => self.dequeue().ok_or(TryRecvError::Disconnected),
        }
    }

    /// Takes the first message, and waits for one if there is none: it polls briefly, and then sleeps.
    ///
    /// # Errors
    ///
    /// If there is no message and all senders have been dropped.
    ///
    /// # Examples
    ///
    /// See [`try_recv`](Self::try_recv).
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        match self.dequeue() {
            Some(message) => Ok(message),
            None => self.wait(None).map_err(|_| RecvError),
        }
    }

    /// As [`recv`](Self::recv), but gives up after `timeout`.
    ///
    /// # Errors
    ///
    /// If there is no message: `Disconnected` once all senders have been dropped, and else `Timeout`.
    ///
    /// # Examples
    ///
    /// See [`try_recv`](Self::try_recv).
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        match self.dequeue() {
            Some(message) => Ok(message),
            // A deadline too far away for an `Instant` never comes.
            None => self.wait(Instant::now().checked_add(timeout)),
        }
    }

    /// As [`recv`](Self::recv), as a future for any executor.
    ///
    /// It takes a message only in the poll that returns it, so dropping it loses nothing. If it has
    /// been woken by then, it wakes another receiver in its place. A future that is kept and no longer
    /// polled cannot do that, so other receivers may sleep on although there are messages.
    ///
    /// # Errors
    ///
    /// As [`recv`](Self::recv).
    ///
    /// # Examples
    ///
    /// ```
    /// use std::task::{Context, Poll, Waker};
    ///
    /// let (sender, mut receiver) = veriq::channel::mpsc(1);
    /// let mut context = Context::from_waker(Waker::noop());
    /// let mut next = std::pin::pin!(receiver.recv_async());
    /// assert_eq!(next.as_mut().poll(&mut context), Poll::Pending);
    /// sender.send(7).unwrap();
    /// assert_eq!(next.poll(&mut context), Poll::Ready(Ok(7)));
    /// ```
    pub fn recv_async(&mut self) -> impl Future<Output = Result<T, RecvError>> + Unpin {
        Receiving(self)
    }

    /// Makes another receiver. It is lock-free.
    ///
    /// # Errors
    ///
    /// If the channel has as many receivers as it was made for, which for [`mpsc`](super::mpsc) is one.
    ///
    /// # Examples
    ///
    /// As for [`Sender::try_clone`](super::Sender::try_clone).
    pub fn try_clone(&self) -> Result<Self, TooManyHandles> {
        Ok(Self::new(self.lease.another()?, &self.shared))
    }

    #[inline]
    fn dequeue(&self) -> Option<T> {
        let message = self.lease.end().dequeue()?;
        self.received.set(self.received.get() + 1);
        Some(message)
    }

    #[inline]
    fn has_senders(&self) -> bool {
        self.shared.senders.load(SeqCst) > 0
    }

    /// `Pending` if there is no message, and one may still come.
    fn look(&self) -> Poll<Result<T, RecvError>> {
        match self.try_recv() {
            Ok(message) => Poll::Ready(Ok(message)),
            Err(TryRecvError::Disconnected) => Poll::Ready(Err(RecvError)),
            Err(TryRecvError::Empty) => Poll::Pending,
        }
    }

    /// The rest of a blocking receive that has found the queue empty.
    fn wait(&self, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
        if let Some(message) = self.spin(deadline) {
            return Ok(message);
        }
        let parker = Parker::<A>::new();
        let waker = parker.waker();
        loop {
            if let Poll::Ready(result) = self.poll(&waker) {
                return Ok(result?);
            }
            if let Err(TimedOut) = parker.park(deadline) {
                // A message may be there whose sender has not got as far as waking us.
                let outcome = self.look();
                self.withdraw();
                return match outcome {
                    Poll::Ready(result) => Ok(result?),
                    Poll::Pending => Err(RecvTimeoutError::Timeout),
                };
            }
        }
    }

    /// Watches the queue for a few microseconds, which is less than it costs to sleep and be woken.
    fn spin(&self, deadline: Option<Instant>) -> Option<T> {
        // As many as a `Backoff` has: seven that spin twice as long each time, and four that yield.
        let turns = sized::<A, _>(11, 0);
        let backoff = Backoff::new();
        for _ in 0..turns {
            if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                break;
            }
            backoff.snooze();
            let looks_empty = self.lease.end().looks_empty();
            if !looks_empty && let Some(message) = self.dequeue() {
                return Some(message);
            }
        }
        None
    }

    /// Receives, or else sees to it that `waker` is woken when there may be something to receive.
    fn poll(&self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        let mut outcome = self.look();
        if outcome.is_pending() {
            self.is_registered.set(true);
            self.shared.sleepers.register(self.lease.index(), waker);
            // A send between the first look and the registration has found no one to wake.
            if !NO_SECOND_LOOK.planted::<A>() {
                outcome = self.look();
            }
        }
        if outcome.is_ready() {
            self.withdraw();
        }
        outcome
    }

    /// Ends a wait, with or without a message.
    fn withdraw(&self) {
        if !self.is_registered.replace(false) {
            return;
        }
        let sleepers = &self.shared.sleepers;
        sleepers.withdraw(self.lease.index());
        // Senders may have counted on this receiver for messages that it leaves behind.
        let is_owed = !sleepers.is_empty() && !self.lease.end().is_empty();
        if is_owed && !NO_RELAY.planted::<A>() {
            Probe("wake-relayed").hit::<A>();
            sleepers.wake_one();
        }
    }

    /// Refuses further messages, and drops those that were accepted and never received.
    ///
    /// They cannot wait for the last sender's drop: a message may hold a reply channel that its
    /// sender is waiting on, or a sender of this channel.
    fn close(&self) {
        let accepted = self.lease.end().close();
        for _ in self.shared.received.load(SeqCst)..accepted {
            drop(self.recv());
        }
    }
}

/// The future of [`Receiver::recv_async`].
struct Receiving<'a, T, A: Atomics>(&'a mut Receiver<T, A>);

impl<T, A: Atomics> Future for Receiving<'_, T, A> {
    type Output = Result<T, RecvError>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.poll(context.waker())
    }
}

impl<T, A: Atomics> Drop for Receiving<'_, T, A> {
    fn drop(&mut self) {
        self.0.withdraw();
    }
}

impl<T, A: Atomics> Clone for Receiver<T, A> {
    /// # Panics
    ///
    /// Where [`try_clone`](Self::try_clone) fails.
    #[track_caller]
    fn clone(&self) -> Self {
        match self.try_clone() {
            Ok(receiver) => receiver,
            Err(error) => panic!("{error}"),
        }
    }
}

impl<T, A: Atomics> Drop for Receiver<T, A> {
    fn drop(&mut self) {
        // A future that was leaked has not withdrawn.
        self.withdraw();
        self.shared.received.fetch_add(self.received.get(), SeqCst);
        if self.shared.receivers.fetch_sub(1, SeqCst) == 1 {
            self.close();
        }
    }
}
