//! A weak memory for runs of any length, with any number of threads.
//!
//! It keeps only each word's last few stores. Their modification order is the order in which they
//! were made, and so is the order of all `SeqCst` events. It therefore misses some executions of
//! RC11, but has none that RC11 forbids, and its happens-before is exactly RC11's.

mod execute;
mod history;
mod knowledge;

pub(crate) use execute::Window;
