//! Contents of a stack as shared lists, so that a state is small however deep the stack is.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use crate::history::Time;

/// Looking at this many elements counts as one unit of work.
const ELEMENTS_PER_UNIT: u64 = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Element {
    /// The index of its push.
    pub(super) push: usize,
    /// The latest moment at which the push can have taken effect.
    pub(super) latest: Time,
    /// Whether a peek has returned it, so that it stays above what is under it.
    pub(super) is_seen: bool,
}

/// The index of the top link in [`Piles`]. Equal contents have the same one. The default is empty.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Pile(Option<u32>);

/// An element, and the pile under it.
type Link = (Element, Pile);

#[derive(Default)]
pub(super) struct Piles {
    links: Vec<Link>,
    known: FxHashMap<Link, Pile>,
    looks: Cell<u64>,
}

impl Piles {
    pub(super) fn put(&mut self, below: Pile, element: Element) -> Pile {
        self.looks.update(|looks| looks + 1);
        *self.known.entry((element, below)).or_insert_with(|| {
            let top = u32::try_from(self.links.len()).expect("under 2^32 links");
            self.links.push((element, below));
            Pile(Some(top))
        })
    }

    pub(super) fn take(&self, pile: Pile) -> Option<Link> {
        self.looks.update(|looks| looks + 1);
        Some(self.links[pile.0? as usize])
    }

    pub(super) fn top_down(&self, pile: Pile) -> impl Iterator<Item = Element> {
        std::iter::successors(self.take(pile), |&(_, below)| self.take(below))
            .map(|(element, _)| element)
    }

    /// The effort spent so far, in units of about one step of a search.
    pub(super) fn work(&self) -> u64 {
        self.looks.get() / ELEMENTS_PER_UNIT
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.links[..]) + self.known.capacity() * size_of::<(Link, Pile)>()
    }
}
