//! Linearizability checkers that explain their verdicts.
//!
//! Build a [`History`], [`check`] it against a built-in spec or [`check_with`] a [`Spec`] of your
//! own, and turn the [`Outcome`] into a [`Report`].
//!
//! ```
//! use veriq_linearizability::{Action, History, Operation, Options, Report, SpecName, check};
//!
//! let history = History::from_iter([
//!     Operation::completed(Action::enqueue(1), 0, 1).on(0),
//!     Operation::completed(Action::Dequeue(None), 2, 3).on(1),
//! ]);
//! let outcome = check(SpecName::Fifo, &history, &Options::default())?;
//! let report = Report::new(&history, &outcome);
//! assert_eq!(report.name(), Some("FalseEm"));
//! assert_eq!(
//!     report.sentence(),
//!     "thread 1's dequeue returned empty, but 1 was in the queue during the whole call",
//! );
//! # Ok::<(), veriq_linearizability::CheckError>(())
//! ```

#![forbid(unsafe_code)]

mod action;
mod advice;
mod budget;
mod check;
mod decide;
pub mod format;
mod history;
mod label;
pub mod lrcg;
mod monitor;
mod name;
mod options;
mod outcome;
mod report;
mod search;
mod slice;
mod spec;
pub mod stateright;
mod text;
mod validate;
mod value;
mod witness;

// Unit tests share the reference and the random histories of the test suite.
#[cfg(test)]
extern crate self as veriq_linearizability;
#[cfg(test)]
#[expect(dead_code, unreachable_patterns)]
#[path = "../tests/suite/brute_force.rs"]
mod brute_force;
#[cfg(test)]
#[path = "../tests/suite/random.rs"]
mod random;

pub use action::Action;
pub use advice::{Coverage, hint};
pub use budget::Limit;
pub use check::{check, check_with};
pub use history::{History, Operation, Thread, Time};
pub use label::Label;
pub use name::UnknownName;
pub use options::{Checker, Options};
pub use outcome::{Outcome, Verdict};
pub use report::{Report, Row, Table};
pub use search::SearchProgress;
pub use spec::{Spec, SpecName};
pub use text::printable;
pub use validate::CheckError;
pub use value::{NotFinite, Value};
pub use witness::{Violation, ViolationKind, Witness};
