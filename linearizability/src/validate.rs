//! What every checker assumes of a history.

use crate::history::History;
use crate::label::Label;
use crate::spec::SpecName;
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

pub(crate) fn validate<Op>(
    history: &History<Op>,
    validate_op: impl Fn(usize, &Op) -> Result<(), CheckError>,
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
            validate_op(index, &operation.op)
        })
}
