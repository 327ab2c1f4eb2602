//! A receiver's messages as iterators.

use super::receiver::Receiver;
use crate::atomics::{Atomics, Std};

impl<T, A: Atomics> Receiver<T, A> {
    /// Waits for each message in turn, and ends when there is none and all senders have been dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = veriq::channel::mpsc(1);
    /// sender.send(1).unwrap();
    /// assert!(receiver.try_iter().eq([1]));
    /// std::thread::spawn(move || sender.send(2));
    /// assert!(receiver.iter().eq([2]));
    /// ```
    pub fn iter(&self) -> Iter<'_, T, A> {
        Iter(self)
    }

    /// Takes messages until it finds none. It never waits.
    ///
    /// # Examples
    ///
    /// See [`iter`](Self::iter).
    pub fn try_iter(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.try_recv().ok())
    }
}

/// The iterator of [`Receiver::iter`].
#[derive(Debug)]
pub struct Iter<'a, T, A: Atomics = Std>(&'a Receiver<T, A>);

/// As [`Iter`], but it owns the receiver.
#[derive(Debug)]
pub struct IntoIter<T, A: Atomics = Std>(Receiver<T, A>);

impl<T, A: Atomics> Iterator for Iter<'_, T, A> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T, A: Atomics> Iterator for IntoIter<T, A> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<'a, T, A: Atomics> IntoIterator for &'a Receiver<T, A> {
    type Item = T;
    type IntoIter = Iter<'a, T, A>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<T, A: Atomics> IntoIterator for Receiver<T, A> {
    type Item = T;
    type IntoIter = IntoIter<T, A>;

    fn into_iter(self) -> Self::IntoIter {
        IntoIter(self)
    }
}
