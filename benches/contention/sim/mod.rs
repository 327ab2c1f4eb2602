//! A simulated multicore, as a back end of the atomics layer.
//!
//! Each thread is a coroutine with a clock and a cache, and the one whose clock is earliest runs.
//! A step on a line that the thread holds takes [`STEP`]. Otherwise the line must come over first,
//! which takes [`TRANSFER`], or [`REFILL`] if no core holds it. A line serves one transfer at a time,
//! in the order of the requests.

mod backend;
mod caches;
mod heap;
mod machine;
mod units;

pub use backend::{Sim, simulate};
pub use caches::Access;
pub use machine::{Counts, access, counts, run};
pub use units::{REFILL, STEP, TRANSFER};
