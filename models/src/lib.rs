//! Model-checks concurrent code: under the RC11 memory model, a search of all states, loom,
//! shuttle and real threads.
//!
//! Under `cargo veriq test`, [`model`] searches a closure that uses std's threads and any crate.
//!
//! For a data structure, describe a [`Subject`]: its [spec](Contract), and a [`Driver`] that builds
//! it and applies operations. Then call [`Subject::assert`] from a test, or set up one search with
//! [`Subject::explore`]. A failure comes shrunk, with a timeline and a trace of steps.
//! A structure on `veriq::atomics` is searched under plain `cargo test` too:
//!
//! ```
//! use veriq::atomics::{AtomicU64, Atomics, Ordering::SeqCst};
//! use veriq_models::{Driver, Engine, Model, Sequential, Subject};
//!
//! /// A counter that loses updates.
//! struct Counter<A: Atomics>(AtomicU64<A>);
//!
//! impl<A: Atomics> Counter<A> {
//!     fn next(&self) -> u64 {
//!         let count = self.0.load(SeqCst) + 1;
//!         self.0.store(count, SeqCst);
//!         count
//!     }
//! }
//!
//! let spec = Sequential::new(0_u64).op("next", [], |count, []| {
//!     *count += 1;
//!     *count
//! });
//! let driver = Driver::shared(|| Counter::<Model>(AtomicU64::new(0)))
//!     .op("next", |counter, []| counter.next());
//! let outcome = Subject::new("counter", spec).on_model(driver).explore(Engine::Shuttle).run()?;
//!
//! assert_eq!(outcome.failure.expect("an update is lost").scenario(), "next | next");
//! # Ok::<(), veriq_models::Error>(())
//! ```

pub mod catalogue;
mod engine;
mod error;
mod front;
mod scenario;
mod search;
mod subject;

pub use engine::Engine;
#[doc(hidden)]
pub use engine::Recorder;
pub use error::Error;
pub use front::Model;
pub use scenario::Scenario;
pub use search::{
    Builder, Coverage, Exploration, Failure, Need, Outcome, Replay, Replayed, Sketch, StepCount,
    Verdict, Weakening, audit, model,
};
#[doc(hidden)]
pub use search::{Merged, Part, Switches};
pub use subject::{Answer, Argument, Contract, Driver, Sequential, Subject, Threads};
pub use veriq_linearizability::SpecName;
