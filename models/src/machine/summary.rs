//! Lets a thread forget what some of its steps have read, once only their result matters.

use super::actor::Actor;
use super::digest::Digest;
use super::state::Machine;

/// How a thread stood before the steps.
#[derive(Clone, Copy)]
pub(crate) struct Outset {
    seen: Digest,
    deeds: Digest,
    named: u32,
}

impl Machine {
    /// Summaries leave versions out, so they go when those turn out to matter.
    #[inline]
    pub(super) fn summarises(&self) -> bool {
        self.settings.summarises && !self.lessons.versions_matter
    }

    /// `None` if the steps to come will not be summarised.
    #[inline]
    pub(crate) fn begin_summary(&mut self) -> Option<Outset> {
        if !self.summarises() || self.current == Actor::MAIN {
            return None;
        }
        let me = self.me();
        let outset = Outset {
            seen: me.seen,
            deeds: me.deeds,
            named: me.named,
        };
        // The end of a nested summary must not be taken for the end of this one.
        self.observe(1 << 125);
        Some(outset)
    }

    /// Puts `result` in the place of all that the current actor has observed since `outset`.
    #[inline]
    pub(crate) fn end_summary(&mut self, outset: Outset, result: Digest) {
        let is_spinning = self.is_spinning();
        let me = self.me();
        // Only its maker's observations stand for what a new object or cell holds.
        let has_left_traces = (me.deeds, me.named) != (outset.deeds, outset.named);
        // A loop is judged by the state that its last turn leads to, with the values that it found.
        if !has_left_traces && !is_spinning {
            let rest = me.open.bits() ^ u128::from(me.prepaid);
            me.seen = outset.seen.then(result.bits()).then(rest);
        }
    }

    /// Notes a plain access, which stays part of the state until the actor's next atomic one.
    #[inline]
    pub(super) fn leave_open(&mut self, access: u128) {
        if self.settings.summarises {
            let me = self.me();
            me.open = me.open.then(access);
        }
    }
}
