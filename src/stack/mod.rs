//! A wait-free stack for many pushers and one popper.
//!
//! Jayanti and Petrovic announce it in "Logarithmic-Time Single Deleter, Multiple Inserter
//! Wait-Free Queues and Stacks" (FSTTCS 2005) without giving it. This one is built like
//! their [queue](crate::mpsc), from a local stack for each pusher and a tree that finds the
//! newest timestamp. With n pushers an operation takes O(log n) steps, and m values take
//! O(n + m) memory. It uses no epochs, so a stalled thread holds nothing back.
//!
//! # Examples
//!
//! ```
//! let (pushers, mut popper) = veriq::stack::stack(2);
//! for (number, mut pusher) in pushers.into_iter().enumerate() {
//!     std::thread::spawn(move || pusher.push(number)).join().unwrap();
//! }
//! assert_eq!(popper.pop(), Some(1));
//! assert_eq!(popper.pop(), Some(0));
//! ```

mod local;

use std::sync::Arc;

use crate::atomics::{Atomics, Std};
use crate::handle::{disconnection, extend_by, handle_rules, opaque_debug, try_iter_by};
use crate::large::{BySize, Held, by_size, is_large, new_by_size};
use crate::presence::{Counts, Presence, Side};
use crate::timestamp::{Leaf, Tree};
use local::{Giver, Taker};

/// Creates an empty stack with `pushers` pushers. A value left in it has been dropped once
/// the popper and the value's pusher are both gone.
///
/// # Panics
///
/// If `pushers` is zero or above 2²⁰.
///
/// # Examples
///
/// ```
/// let (mut pushers, mut popper) = veriq::stack::stack(2);
/// pushers[1].push("below");
/// pushers[0].push("on top");
/// assert_eq!(popper.pop(), Some("on top"));
/// ```
#[track_caller]
pub fn stack<T>(pushers: usize) -> (Vec<Pusher<T>>, Popper<T>) {
    stack_on(pushers)
}

/// As [`stack`], on the back end `A`.
///
/// # Panics
///
/// As [`stack`].
///
/// # Examples
///
/// ```
/// let (pushers, _) = veriq::stack::stack_on::<u8, veriq::atomics::Std>(4);
/// assert_eq!(pushers.len(), 4);
/// ```
#[track_caller]
pub fn stack_on<T, A: Atomics>(pushers: usize) -> (Vec<Pusher<T, A>>, Popper<T, A>) {
    let tree = Arc::new(Tree::new(pushers, "pusher"));
    let counts = Counts::new(pushers, 1);
    let (pushers, locals) = new_by_size!(is_large::<T>(), |Form| {
        let ends = tree.leaves().map(|leaf| {
            let (giver, taker) = local::ends();
            let (tree, local) = (Arc::clone(&tree), Form(giver));
            let presence = counts.presence(Side::Adding);
            (
                Pusher {
                    tree,
                    leaf,
                    local,
                    presence,
                },
                taker,
            )
        });
        let (pushers, takers) = ends.unzip();
        (pushers, Form(takers))
    });
    let presence = counts.presence(Side::Removing);
    (
        pushers,
        Popper {
            tree,
            locals,
            presence,
        },
    )
}

type Takers<T, A> = Vec<Taker<T, A>>;

/// A handle that pushes.
///
#[doc = handle_rules!("stack::Pusher")]
pub struct Pusher<T, A: Atomics = Std> {
    tree: Arc<Tree<A>>,
    leaf: Leaf,
    local: BySize<Giver<T, A>, Giver<Box<T>, A>>,
    presence: Presence<A>,
}

/// The handle that pops.
///
#[doc = handle_rules!("stack::Popper")]
pub struct Popper<T, A: Atomics = Std> {
    tree: Arc<Tree<A>>,
    locals: BySize<Takers<T, A>, Takers<Box<T>, A>>,
    presence: Presence<A>,
}

opaque_debug!(Pusher, Popper);
extend_by!(Pusher::push);
disconnection!(
    Pusher,
    Popper,
    " let (mut pushers, consumer) = veriq::stack::stack::<u8>(1);",
    " let producer = pushers.remove(0);"
);

impl<T, A: Atomics> Pusher<T, A> {
    /// Puts `value` on top.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut pushers, mut popper) = veriq::stack::stack(1);
    /// pushers[0].push('a');
    /// assert_eq!(popper.pop(), Some('a'));
    /// ```
    #[inline]
    pub fn push(&mut self, value: T) {
        let stamp = self.tree.stamp().reversed();
        by_size!(is_large::<T>(), &mut self.local, |local| {
            local.push(stamp, Held::hold(value));
            self.tree.offer(self.leaf, stamp, || local.holds_last());
        });
    }
}

impl<T, A: Atomics> Popper<T, A> {
    /// Removes the value on top, or returns `None` if the stack is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut pushers, mut popper) = veriq::stack::stack(2);
    /// assert_eq!(popper.pop(), None);
    /// pushers[0].push(7);
    /// assert_eq!(popper.pop(), Some(7));
    /// ```
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        let leaf = self.tree.root()?;
        by_size!(is_large::<T>(), &mut self.locals, |locals| {
            let local = &mut locals[leaf.index()];
            // This may be newer than the value that the root named. Its push then overlaps
            // this pop, and the two take effect together; see `proofs-notes/stack.md`.
            let value = local.pop();
            assert!(value.is_some(), "the root names an empty local stack");
            self.tree.propagate(leaf, &mut (), |()| local.top());
            Held::release(value)
        })
    }

    /// Whether there is no value.
    ///
    /// # Examples
    ///
    /// ```
    /// let (mut pushers, popper) = veriq::stack::stack(1);
    /// assert!(popper.is_empty());
    /// pushers[0].extend([1, 2]);
    /// assert!(!popper.is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.tree.root().is_none()
    }

    try_iter_by!(
        pop,
        " let (mut pushers, mut popper) = veriq::stack::stack(1);",
        " pushers[0].extend([1, 2]);",
        " assert!(popper.try_iter().eq([2, 1]));"
    );
}
