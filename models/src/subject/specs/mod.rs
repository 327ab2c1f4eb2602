//! The built-in specs that only a subject can have, as no log format has their operations.

mod channel;
mod deque;
mod keyed;

pub(super) use channel::Channel;
pub(super) use deque::{Deque, End};
pub(super) use keyed::Keyed;
