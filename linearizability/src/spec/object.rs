//! A built-in spec with its settings.

use super::name::SpecName;
use crate::value::Value;

/// What a history is checked against.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Object<'a> {
    pub(crate) spec: SpecName,
    /// What a register or a counter holds at first.
    pub(crate) initial: Option<&'a Value>,
    /// The most elements in a queue or a stack.
    pub(crate) capacity: Option<usize>,
}

impl From<SpecName> for Object<'_> {
    fn from(spec: SpecName) -> Self {
        Self {
            spec,
            initial: None,
            capacity: None,
        }
    }
}
