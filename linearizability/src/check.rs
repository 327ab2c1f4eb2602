//! The entry points.

use crate::monitor::{self, Objection};
use crate::outcome::Decision;
use crate::report::abridged;
use crate::spec::Searcher;
use crate::stateright::Tester;
use crate::wing_gong::WingGong;
use crate::{
    Checker, History, Label, Options, Outcome, Spec, SpecName, Verdict, Violation, witness,
};

/// Calls and returns are numbered in 32 bits.
const MAX_OPERATIONS: usize = i32::MAX as usize;

/// Why a history could not be checked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckError {
    /// An operation returns before it is called.
    #[error("an operation returns before it is called")]
    ReturnBeforeCall {
        /// The operation's index.
        index: usize,
    },
    /// An operation belongs to another spec.
    #[error("`{label}` is not an operation of the {spec} spec")]
    ForeignOperation {
        /// The operation's index.
        index: usize,
        /// Its label.
        label: String,
        /// The spec that was asked for.
        spec: SpecName,
    },
    /// [`Checker::Monitor`] was asked for, and no monitor is exact for this history.
    #[error("no monitor is exact here, because {reason}; use the auto or wing-gong checker")]
    NoMonitor {
        /// What stands in the way.
        reason: &'static str,
    },
    /// The history has more than 2³¹ - 1 operations.
    #[error("the history has more than {MAX_OPERATIONS} operations")]
    TooLong,
}

impl CheckError {
    /// The index of the operation at fault, if one is.
    pub fn index(&self) -> Option<usize> {
        match *self {
            Self::ReturnBeforeCall { index } | Self::ForeignOperation { index, .. } => Some(index),
            Self::NoMonitor { .. } | Self::TooLong => None,
        }
    }
}

/// Decides whether `history` is linearizable under a built-in spec.
///
/// # Errors
///
/// If the history is malformed, or the chosen checker does not apply to it.
///
/// # Examples
///
/// ```
/// use veriq_linearizability::{Action, History, Operation, Options, SpecName, check};
///
/// let history = History::from_iter([
///     Operation::completed(Action::enqueue(1), 0, 1),
///     Operation::completed(Action::enqueue(2), 2, 3),
///     Operation::completed(Action::dequeue(2), 4, 5),
/// ]);
/// let options = Options::default();
/// assert!(check(SpecName::Stack, &history, &options)?.verdict.is_pass());
/// assert_eq!(check(SpecName::Fifo, &history, &options)?.verdict.name(), "violation");
/// # Ok::<(), veriq_linearizability::CheckError>(())
/// ```
pub fn check(spec: SpecName, history: &History, options: &Options) -> Result<Outcome, CheckError> {
    validate_for(spec, history)?;
    let operations = history.operations();
    let budget = options.budget();
    if matches!(options.checker, Checker::Auto | Checker::Monitor) {
        let monitored = |verdict, linearization| Outcome {
            verdict,
            checker: Checker::Monitor,
            spec: Some(spec),
            linearization,
        };
        match monitor::decide(spec, operations) {
            Ok(passed) => {
                let order = options.linearization.then(|| passed.linearization());
                return Ok(monitored(Verdict::Pass, order));
            }
            Err(Objection::Violation(suspects)) => {
                let violation = witness::among(spec, operations, suspects, budget);
                return Ok(monitored(Verdict::Violation(Box::new(violation)), None));
            }
            Err(Objection::Inexact(reason)) if options.checker == Checker::Monitor => {
                return Err(CheckError::NoMonitor { reason });
            }
            Err(Objection::Inexact(_)) => {}
        }
    }
    let decision = match options.checker {
        Checker::Stateright => spec.search(operations, Tester, budget),
        _ => spec.search(operations, WingGong, budget),
    };
    let explain = |stuck| witness::after_search(spec, operations, stuck, budget);
    Ok(Outcome {
        spec: Some(spec),
        ..conclude(decision, options, explain)
    })
}

/// Decides whether `history` is linearizable under a spec of your own.
///
/// ```
/// use veriq_linearizability::{History, Operation, Options, Spec, check_with};
///
/// /// A flag whose one operation sets it, and says whether it was set before.
/// struct TestAndSet;
///
/// impl Spec for TestAndSet {
///     type Op = bool;
///     type State = bool;
///
///     fn initial(&self) -> bool {
///         false
///     }
///
///     fn step(&self, set: &bool, seen: &bool) -> Option<bool> {
///         (set == seen).then_some(true)
///     }
///
///     fn step_pending(&self, _: &bool, _: &bool) -> Option<bool> {
///         Some(true)
///     }
/// }
///
/// // Only the call that never returned can have set the flag.
/// let history = History::from_iter([Operation::pending(false, 0), Operation::completed(true, 1, 2)]);
/// assert!(check_with(&TestAndSet, &history, &Options::default())?.verdict.is_pass());
/// # Ok::<(), veriq_linearizability::CheckError>(())
/// ```
///
/// # Errors
///
/// If the history is malformed, or the options ask for a monitor.
pub fn check_with<S: Spec<Op: Label>>(
    spec: &S,
    history: &History<S::Op>,
    options: &Options,
) -> Result<Outcome, CheckError> {
    validate(history, |_, _| Ok(()))?;
    let operations = history.operations();
    let budget = options.budget();
    let decision = match options.checker {
        Checker::Monitor => {
            return Err(CheckError::NoMonitor {
                reason: "the spec is not a built-in one",
            });
        }
        Checker::Stateright => Tester.search(spec, operations, budget),
        _ => WingGong.search(spec, operations, budget),
    };
    Ok(conclude(decision, options, |stuck| {
        witness::for_custom(spec, operations, stuck, budget)
    }))
}

pub(crate) fn validate_for(spec: SpecName, history: &History) -> Result<(), CheckError> {
    validate(history, |index, action| {
        if spec.allows(action) {
            return Ok(());
        }
        Err(CheckError::ForeignOperation {
            index,
            label: abridged(&action.label(true), 60),
            spec,
        })
    })
}

fn validate<Op>(
    history: &History<Op>,
    vet: impl Fn(usize, &Op) -> Result<(), CheckError>,
) -> Result<(), CheckError> {
    if history.len() > MAX_OPERATIONS {
        return Err(CheckError::TooLong);
    }
    history
        .operations()
        .iter()
        .enumerate()
        .try_for_each(|(index, operation)| {
            if operation.precedes(operation) {
                return Err(CheckError::ReturnBeforeCall { index });
            }
            vet(index, &operation.op)
        })
}

/// The outcome of a search.
fn conclude(
    decision: Decision,
    options: &Options,
    explain: impl FnOnce(usize) -> Violation,
) -> Outcome {
    let (verdict, linearization) = match decision {
        Decision::Legal(order) => (Verdict::Pass, options.linearization.then_some(order)),
        Decision::Illegal { stuck } => (Verdict::Violation(Box::new(explain(stuck))), None),
        Decision::Stopped(limit) => (Verdict::Undecided(limit), None),
    };
    let checker = match options.checker {
        Checker::Auto => Checker::WingGong,
        chosen => chosen,
    };
    Outcome {
        verdict,
        checker,
        spec: None,
        linearization,
    }
}
