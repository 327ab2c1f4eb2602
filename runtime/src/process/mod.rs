//! What a run of compiled code keeps beside the machine: the part of a process that is not its heap.

mod baseline;
mod bytes;
mod stacks;
mod state;
mod thread;

pub(crate) use bytes::{peek, poke};
pub(crate) use state::{Catching, Process, Volatile};
pub(crate) use thread::RepeatedLoad;
