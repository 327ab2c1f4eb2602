//! What every checker assumes of a history.

use crate::action::Action;
use crate::history::{History, Operation};
use crate::label::Label;
use crate::spec::{Object, SpecName};
use crate::text::abridged;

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
    /// [`Checker::Monitor`](crate::Checker::Monitor) was asked for, and no monitor is exact for this history.
    #[error("no monitor is exact here, because {reason}; use the auto or wing-gong checker")]
    NoMonitor {
        /// What stands in the way.
        reason: &'static str,
    },
    /// The history has more than 2³¹ - 1 operations.
    #[error("the history has more than {MAX_OPERATIONS} operations")]
    TooLong,
    /// An enqueue was refused, and [`Options::capacity`](crate::Options::capacity) is not set.
    #[error(
        "an enqueue was refused (`ok` is false); give the queue's size with --capacity, or leave out an operation that did not happen"
    )]
    NoCapacity {
        /// The operation's index.
        index: usize,
    },
    /// An option does not apply to the spec.
    #[error("the {spec} spec takes no {what}")]
    #[non_exhaustive]
    ForeignOption {
        /// What the option gave.
        what: &'static str,
        /// The spec that was asked for.
        spec: SpecName,
    },
}

impl CheckError {
    /// The index of the operation at fault, if one is.
    pub fn index(&self) -> Option<usize> {
        match *self {
            Self::ReturnBeforeCall { index }
            | Self::ForeignOperation { index, .. }
            | Self::NoCapacity { index } => Some(index),
            Self::NoMonitor { .. } | Self::TooLong | Self::ForeignOption { .. } => None,
        }
    }
}

pub(crate) fn validate_for(object: Object, history: &History) -> Result<(), CheckError> {
    let spec = object.spec;
    let refuse = |what| Err(CheckError::ForeignOption { what, spec });
    match (spec, object.initial) {
        (_, None) | (SpecName::Register, _) => {}
        (SpecName::Counter, Some(count)) if count.as_integer().is_some() => {}
        (SpecName::Counter, _) => return refuse("initial value but a whole number"),
        _ => return refuse("initial value"),
    }
    if object.capacity.is_some() && !spec.is_collection() {
        return refuse("capacity");
    }
    validate(history, |index, operation| {
        let action = &operation.op;
        let is_refusal =
            matches!(action.unkeyed(), Action::FailedEnqueue(_)) && !operation.is_pending();
        if is_refusal && spec.is_collection() && object.capacity.is_none() {
            return Err(CheckError::NoCapacity { index });
        }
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

pub(crate) fn validate<Op>(
    history: &History<Op>,
    validate_op: impl Fn(usize, &Operation<Op>) -> Result<(), CheckError>,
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
            validate_op(index, operation)
        })
}
