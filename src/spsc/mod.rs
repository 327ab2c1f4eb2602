//! A wait-free FIFO queue for one producer and one consumer.
//!
//! It is figure 2 of Jayanti and Petrovic, "Logarithmic-Time Single Deleter, Multiple
//! Inserter Wait-Free Queues and Stacks" (FSTTCS 2005). Every operation takes a constant
//! number of steps, and both ends can look at the front. The queue is unbounded and frees
//! its memory as it drains, without epochs, so a stalled thread holds nothing back.
//!
//! # Examples
//!
//! ```
//! let (mut producer, mut consumer) = veriq::spsc::queue();
//! std::thread::spawn(move || producer.enqueue("hello")).join().unwrap();
//! assert_eq!(consumer.dequeue(), Some("hello"));
//! assert_eq!(consumer.dequeue(), None);
//! ```

pub(crate) mod list;
mod register;
mod room;

use std::mem::MaybeUninit;

use crate::atomics::{Atomics, Std};
use crate::handle::{disconnection, extend_by, handle_rules, opaque_debug, try_iter_by};
use crate::large::{BySize, by_size, footprint, new_by_size};
use crate::presence::{Counts, Presence, Side};
use list::{Back, Front};
use room::OnHeap;

/// An unused queue has room for one value only, so fairly large ones can lie in its slots.
const fn is_large<T>() -> bool {
    footprint::<T>() > 4096
}

/// Creates an empty queue. Values left in it are dropped with the last handle.
///
/// # Examples
///
/// ```
/// let (mut producer, mut consumer) = veriq::spsc::queue();
/// producer.enqueue(1);
/// producer.enqueue(2);
/// assert_eq!(consumer.dequeue(), Some(1));
/// ```
pub fn queue<T>() -> (Producer<T>, Consumer<T>) {
    queue_on()
}

/// As [`queue`], on the back end `A`.
///
/// # Examples
///
/// ```
/// let (_, mut consumer) = veriq::spsc::queue_on::<u8, veriq::atomics::Std>();
/// assert_eq!(consumer.dequeue(), None);
/// ```
pub fn queue_on<T, A: Atomics>() -> (Producer<T, A>, Consumer<T, A>) {
    let (back, front) = new_by_size!(is_large::<T>(), |Form| {
        let (back, front) = list::ends();
        (Form(back), Form(front))
    });
    let counts = Counts::new(1, 1);
    let producer = Producer {
        back,
        presence: counts.presence(Side::Adding),
    };
    let consumer = Consumer {
        front,
        presence: counts.presence(Side::Removing),
    };
    (producer, consumer)
}

/// The handle that enqueues.
///
#[doc = handle_rules!("spsc::Producer")]
pub struct Producer<T, A: Atomics = Std> {
    back: BySize<Back<MaybeUninit<T>, A>, Back<OnHeap<T>, A>>,
    presence: Presence<A>,
}

/// The handle that dequeues.
///
#[doc = handle_rules!("spsc::Consumer")]
pub struct Consumer<T, A: Atomics = Std> {
    front: BySize<Front<MaybeUninit<T>, A>, Front<OnHeap<T>, A>>,
    presence: Presence<A>,
}

opaque_debug!(Producer, Consumer);
extend_by!(Producer::enqueue);
disconnection!(
    Producer,
    Consumer,
    " let (producer, consumer) = veriq::spsc::queue::<u8>();"
);

impl<T, A: Atomics> Producer<T, A> {
    /// Adds `value` at the back.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producer, mut consumer) = veriq::spsc::queue();
    /// producer.enqueue('a');
    /// assert_eq!(consumer.dequeue(), Some('a'));
    /// ```
    #[inline]
    pub fn enqueue(&mut self, value: T) {
        by_size!(is_large::<T>(), &mut self.back, |back| back.enqueue(value));
    }

    /// Copies the value at the front, or returns `None` if the queue is empty.
    ///
    /// The consumer may take that value at any moment, which is why it must be `Copy`.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producer, mut consumer) = veriq::spsc::queue();
    /// producer.enqueue(1);
    /// producer.enqueue(2);
    /// assert_eq!(producer.peek(), Some(1));
    /// consumer.dequeue();
    /// assert_eq!(producer.peek(), Some(2));
    /// ```
    #[inline]
    pub fn peek(&mut self) -> Option<T>
    where
        T: Copy,
    {
        // SAFETY: the bytes are those of a `T`, which is `Copy`.
        let copy = |value: *const T| unsafe { *value };
        by_size!(is_large::<T>(), &mut self.back, |back| back
            .read_front(copy))
    }
}

impl<T, A: Atomics> Consumer<T, A> {
    /// Removes the value at the front, or returns `None` if the queue is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producer, mut consumer) = veriq::spsc::queue();
    /// assert_eq!(consumer.dequeue(), None);
    /// producer.enqueue(7);
    /// assert_eq!(consumer.dequeue(), Some(7));
    /// ```
    #[inline]
    pub fn dequeue(&mut self) -> Option<T> {
        by_size!(is_large::<T>(), &mut self.front, |front| front.dequeue())
    }

    /// Borrows the value at the front, or returns `None` if the queue is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producer, mut consumer) = veriq::spsc::queue();
    /// producer.enqueue(String::from("first"));
    /// assert_eq!(consumer.peek().map(String::len), Some(5));
    /// assert!(consumer.dequeue().is_some());
    /// ```
    #[inline]
    pub fn peek(&mut self) -> Option<&T> {
        by_size!(is_large::<T>(), &mut self.front, |front| front.read_front())
    }

    /// Whether there is no value.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut producer, consumer) = veriq::spsc::queue();
    /// assert!(consumer.is_empty());
    /// producer.extend([1, 2]);
    /// assert!(!consumer.is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        by_size!(is_large::<T>(), &self.front, |front| front.is_empty())
    }

    try_iter_by!(
        dequeue,
        " let (mut producer, mut consumer) = veriq::spsc::queue();",
        " producer.extend([1, 2]);",
        " assert!(consumer.try_iter().eq([1, 2]));"
    );
}
