//! A FIFO queue with a capacity.
//!
//! The order of two enqueues shows only when their elements reach the head, a whole queue later. A
//! search that fails there would try every order of all the enqueues in between before it came back
//! to those two. It need not, because its failure did not depend on elements that it never saw.

use std::cell::Cell;

use super::collection::{Collection, Step};
use super::guide::Guide;
use super::sequential::Spec;
use super::symbols::Symbol;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Content {
    /// How many elements have left.
    removed: usize,
    /// How many of `elements` are in their true order. The others are sorted.
    in_order: usize,
    elements: Vec<Symbol>,
}

pub(crate) struct BoundedFifo {
    queue: Collection,
    /// The most elements that have left in any state so far. The next one has been the head.
    most_removed: Cell<usize>,
}

impl BoundedFifo {
    pub(crate) fn new(queue: Collection) -> Self {
        Self {
            queue,
            most_removed: Cell::new(0),
        }
    }

    fn changed(&self, before: &Content, elements: Vec<Symbol>) -> Content {
        let removed = before.removed + usize::from(elements.len() < before.elements.len());
        self.most_removed.update(|most| most.max(removed));
        Content {
            removed,
            in_order: elements.len(),
            elements,
        }
    }
}

impl Spec for BoundedFifo {
    type Op = Step;
    type State = Content;

    fn initial(&self) -> Content {
        Content {
            removed: 0,
            in_order: 0,
            elements: Vec::new(),
        }
    }

    fn step(&self, content: &Content, step: &Step) -> Option<Content> {
        Some(self.changed(content, self.queue.step(&content.elements, step)?))
    }

    fn step_pending(&self, content: &Content, step: &Step) -> Option<Content> {
        Some(self.changed(content, self.queue.step_pending(&content.elements, step)?))
    }

    fn is_read_only(&self, step: &Step) -> bool {
        self.queue.is_read_only(step)
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}

impl Guide for BoundedFifo {
    fn are_equal(&self, first: &Step, second: &Step) -> bool {
        first == second
    }

    fn visible(&self, content: &Content) -> Option<Content> {
        let mut visible = content.clone();
        let seen = self.most_removed.get() + 1 - content.removed;
        visible.in_order = seen.min(content.elements.len());
        visible.elements[visible.in_order..].sort_unstable();
        Some(visible)
    }
}
