//! The trait of all specs.

use std::hash::Hash;

/// What an object may do when one thread uses it.
///
/// ```
/// use veriq_linearizability::{History, Operation, Options, Spec, check_with};
///
/// /// A counter whose one operation adds 1 and returns the old count.
/// struct Counter;
///
/// impl Spec for Counter {
///     type Op = u64;
///     type State = u64;
///
///     fn initial(&self) -> u64 {
///         0
///     }
///
///     fn step(&self, count: &u64, returned: &u64) -> Option<u64> {
///         (count == returned).then_some(count + 1)
///     }
///
///     fn step_pending(&self, count: &u64, _: &u64) -> Option<u64> {
///         Some(count + 1)
///     }
/// }
///
/// let lost_update = History::from_iter([
///     Operation::completed(0, 0, 2),
///     Operation::completed(0, 1, 3),
/// ]);
/// let outcome = check_with(&Counter, &lost_update, &Options::default())?;
/// assert_eq!(outcome.verdict.name(), "violation");
/// # Ok::<(), veriq_linearizability::CheckError>(())
/// ```
pub trait Spec {
    /// An operation, with its argument and its result.
    type Op;

    /// The object's state. The bytes that it hashes count towards the memory limit.
    type State: Clone + PartialEq + Hash;

    /// The state before any operation.
    fn initial(&self) -> Self::State;

    /// The state after `op`, or `None` if `op` cannot give its result in `state`.
    fn step(&self, state: &Self::State, op: &Self::Op) -> Option<Self::State>;

    /// The state after `op` whatever its result, or `None` if it can have no effect in `state`.
    ///
    /// This is the step of an operation that has not returned, or has not yet at the end of a
    /// prefix that is being tried as a witness. Any result stored in `op` must be ignored.
    fn step_pending(&self, state: &Self::State, op: &Self::Op) -> Option<Self::State>;

    /// Whether `op`, with its result, leaves every state that allows it unchanged.
    ///
    /// The search takes such an operation as soon as it can and never tries it later, which saves
    /// much time. `false` is always safe.
    fn is_read_only(&self, _op: &Self::Op) -> bool {
        false
    }

    /// Whether two pending operations have the same effect in every state.
    ///
    /// The search tries only the earlier of two such operations. `false` is always safe.
    fn interchangeable(&self, _first: &Self::Op, _second: &Self::Op) -> bool {
        false
    }
}
