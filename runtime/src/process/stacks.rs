//! The actors' stacks, and how much of each is shared.
//!
//! Most accesses are to a thread's own stack, and no other thread ever sees them. So they are followed
//! only from the deepest address that another actor has touched in any run.

use veriq_core::Actor;

use crate::platform::Span;

/// The shared part of a stack grows by this much at a time.
const SHARED_STEP: usize = 512;

#[derive(Clone, Copy, Default)]
struct Stack {
    whole: Span,
    /// Its deep end, which no other actor has touched.
    private: Span,
}

#[derive(Default)]
pub(crate) struct Stacks {
    /// By actor. Each has the same stack in all runs.
    stacks: Vec<Stack>,
    /// More of a stack is shared than earlier runs assumed, so the search has to start again.
    pub(crate) needs_restart: bool,
}

impl Stacks {
    pub(crate) fn set(&mut self, actor: Actor, whole: Span) {
        let actors = self.stacks.len().max(actor.index() + 1);
        self.stacks.resize(actors, Stack::default());
        let private = whole;
        self.stacks[actor.index()] = Stack { whole, private };
    }

    #[inline]
    pub(crate) fn of(&self, actor: Actor) -> Span {
        self.stacks[actor.index()].whole
    }

    pub(crate) fn private_part(&self, actor: Actor) -> Span {
        self.stacks[actor.index()].private
    }

    pub(super) fn contain(&self, address: usize) -> bool {
        self.stacks.iter().any(|own| own.whole.contains(address))
    }

    /// Notes an access by `actor`, and says whether it is to its own private part.
    #[inline]
    pub(crate) fn is_private(&mut self, actor: Actor, at: Span) -> bool {
        let is_it = |stack: &Stack| stack.private.contains(at.address);
        let Some(owner) = self.stacks.iter().position(is_it) else {
            return false;
        };
        let private = &mut self.stacks[owner].private;
        if owner == actor.index() {
            return private.contains(at.address + at.size - 1);
        }
        private.size = (at.address - private.address) / SHARED_STEP * SHARED_STEP;
        self.needs_restart = true;
        false
    }
}
