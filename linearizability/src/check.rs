//! The entry points.

use crate::history::History;
use crate::label::Label;
use crate::monitor::{self, MonitorError};
use crate::options::{Checker, Options};
use crate::outcome::{Outcome, Verdict};
use crate::search::{self, Decision, Searcher, WingGong};
use crate::spec::{Spec, SpecName};
use crate::stateright::Tester;
use crate::validate::{CheckError, validate, validate_for};
use crate::witness::{self, Violation};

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
            Err(MonitorError::Violation(suspects)) => {
                let violation = witness::among(spec, operations, suspects, budget);
                return Ok(monitored(Verdict::Violation(Box::new(violation)), None));
            }
            Err(MonitorError::Inexact(reason)) if options.checker == Checker::Monitor => {
                return Err(CheckError::NoMonitor { reason });
            }
            Err(MonitorError::Inexact(_)) => {}
        }
    }
    let decision = match options.checker {
        Checker::Stateright => search::built_in(spec, operations, Tester, budget),
        _ => search::built_in(spec, operations, WingGong, budget),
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
