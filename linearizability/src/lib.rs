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
mod check;
pub mod format;
mod history;
pub mod lrcg;
mod monitor;
mod options;
mod outcome;
mod report;
mod spec;
pub mod stateright;
mod value;
mod wing_gong;
mod witness;

pub use action::Action;
pub use check::{CheckError, check, check_with};
pub use history::{History, Label, Operation, Thread, Time};
pub use options::{Checker, Options, UnknownName};
pub use outcome::{Limit, Outcome, Verdict, Violation, ViolationKind, Witness};
pub use report::{Report, Row, Table, printable};
pub use spec::{Spec, SpecName};
pub use value::{NotFinite, Value};
