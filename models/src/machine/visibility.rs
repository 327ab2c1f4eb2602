//! What the machine has seen of a subject, over all the runs of a search.
//!
//! Code that bypasses the machine passes every check, so a pass is worth only what was seen.

use std::ops::BitOrAssign;

use serde::{Deserialize, Serialize};

use super::site::SourceLine;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Visibility {
    /// There was more than one thread.
    pub(crate) concurrent: bool,
    /// A thread took a step through the machine.
    pub(crate) stepped: bool,
    /// An operation was interrupted by another, somewhere in the subject's own code.
    pub(crate) interrupted: bool,
    /// An object was used through a `Ref`, an atomic or a cell.
    pub(crate) object_used: bool,
    /// Where a thread freed or retired an object that another could have reached.
    pub(crate) release: Option<SourceLine>,
    pub(crate) weak_cas: bool,
}

impl BitOrAssign for Visibility {
    fn bitor_assign(&mut self, other: Self) {
        self.concurrent |= other.concurrent;
        self.stepped |= other.stepped;
        self.interrupted |= other.interrupted;
        self.object_used |= other.object_used;
        self.release = self.release.or(other.release);
        self.weak_cas |= other.weak_cas;
    }
}
