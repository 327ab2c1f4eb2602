//! The machine: what each step of a run means.
//!
//! It changes the state, and tells its observers. It knows neither where a step comes from nor who chose it.

mod atomics;
mod bytes;
mod objects;
mod observed;
mod run;
mod threads;

pub use atomics::{Accessed, ReadsFrom};
pub use run::{ChoiceCheck, Machine};
