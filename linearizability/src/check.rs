//! The entry points.

use crate::action::Action;
use crate::budget::Budget;
use crate::decide;
use crate::history::{History, Operation};
use crate::label::Label;
use crate::monitor::MonitorError;
use crate::options::{Checker, Options};
use crate::outcome::{Outcome, Verdict};
use crate::search::{self, Decision, Searcher, WingGong, parts};
use crate::spec::{Object, Spec, SpecName};
use crate::stateright::Tester;
use crate::text::abridged;
use crate::validate::{CheckError, validate, validate_for};
use crate::witness::{self, Violation};

/// Decides whether `history` is linearizable under a built-in spec.
///
/// # Errors
///
/// If the history is malformed, or the chosen checker or an option does not apply to it.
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
    let object = options.object(spec);
    validate_for(object, history)?;
    let operations = history.operations();
    let run = Run {
        object,
        options,
        budget: options.budget(),
    };
    // The search of `kv` parts the keys by itself.
    let is_keyed = |operation: &Operation| matches!(operation.op, Action::Keyed(_));
    let outcome = if spec != SpecName::Kv && operations.iter().any(is_keyed) {
        run.each_key(operations)?
    } else {
        run.one_object(operations, run.budget)?
    };
    Ok(Outcome {
        spec: Some(spec),
        ..outcome
    })
}

/// One call of [`check`].
struct Run<'a> {
    object: Object<'a>,
    options: &'a Options,
    budget: Budget,
}

impl Run<'_> {
    /// The search gets only a `share` of the budget, and the witness all of it.
    fn one_object(&self, operations: &[Operation], share: Budget) -> Result<Outcome, CheckError> {
        let Self {
            object,
            options,
            budget,
        } = *self;
        let explain = |stuck| witness::after_search(object, operations, stuck, budget);
        let decision = match options.checker {
            Checker::Stateright => search::built_in(object, operations, Tester, share),
            Checker::WingGong => search::built_in(object, operations, WingGong, share),
            Checker::Auto | Checker::Monitor if object.spec == SpecName::Mutex => {
                let outcome = conclude(
                    decide::by_search(object, operations, share),
                    options,
                    explain,
                );
                return Ok(Outcome {
                    checker: Checker::Monitor,
                    ..outcome
                });
            }
            Checker::Auto | Checker::Monitor => match self.by_monitor(operations) {
                Ok(outcome) => return Ok(outcome),
                Err(reason) if options.checker == Checker::Monitor => {
                    return Err(CheckError::NoMonitor { reason });
                }
                Err(_) => decide::by_search(object, operations, share),
            },
        };
        Ok(conclude(decision, options, explain))
    }

    /// The outcome of a monitor, or the reason why there is none.
    fn by_monitor(&self, operations: &[Operation]) -> Result<Outcome, &'static str> {
        let spec = self.object.spec;
        let monitored = |verdict, linearization| Outcome {
            verdict,
            checker: Checker::Monitor,
            spec: None,
            linearization,
            progress: None,
        };
        let suspects = match decide::by_monitor(self.object, operations) {
            Ok(passed) => {
                let order = self.options.linearization.then(|| passed.linearization());
                return Ok(monitored(Verdict::Pass, order));
            }
            Err(MonitorError::Violation(suspects)) => suspects,
            Err(MonitorError::Inexact(reason)) => {
                decide::by_erasure(spec, operations).ok_or(reason)?
            }
        };
        let violation = witness::among(spec, operations, suspects, self.budget);
        Ok(monitored(Verdict::Violation(Box::new(violation)), None))
    }

    fn each_key(&self, operations: &[Operation]) -> Result<Outcome, CheckError> {
        let mut checker = Checker::Monitor;
        // The violation or the error that ends the rounds.
        let mut failure = None;
        let decision = parts::in_rounds(
            operations,
            parts::by_key(operations),
            self.budget,
            |indices, share| {
                let unkeyed = |&index: &usize| Operation {
                    thread: operations[index].thread.clone(),
                    ..operations[index].with(operations[index].op.unkeyed().clone())
                };
                match self.one_object(&Vec::from_iter(indices.iter().map(unkeyed)), share) {
                    Ok(outcome) => {
                        if outcome.checker != Checker::Monitor
                            || outcome.verdict.violation().is_some()
                        {
                            checker = outcome.checker;
                        }
                        match outcome.verdict {
                            Verdict::Pass => {
                                return Decision::Legal(outcome.linearization.unwrap_or_default())
                                    .within(indices);
                            }
                            Verdict::Undecided(limit) => {
                                return Decision::Stopped(limit, outcome.progress).within(indices);
                            }
                            Verdict::Violation(violation) => {
                                failure = Some(Ok(violation.within(indices)))
                            }
                        }
                    }
                    Err(error) => failure = Some(Err(error)),
                }
                Decision::Illegal { stuck: indices[0] }
            },
        );
        let violation = failure.transpose()?;
        let outcome = conclude(decision, self.options, |stuck| {
            let mut violation = violation.expect("a key failed");
            if let Some(key) = operations[stuck].op.key() {
                violation.sentence.insert_str(
                    0,
                    &format!("under key {}, ", abridged(&key.to_string(), 60)),
                );
            }
            violation
        });
        Ok(Outcome { checker, ..outcome })
    }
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
    let (verdict, linearization, progress) = match decision {
        Decision::Legal(order) => (Verdict::Pass, options.linearization.then_some(order), None),
        Decision::Illegal { stuck } => (Verdict::Violation(Box::new(explain(stuck))), None, None),
        Decision::Stopped(limit, progress) => (Verdict::Undecided(limit), None, progress),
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
        progress,
    }
}
