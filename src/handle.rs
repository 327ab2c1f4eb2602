//! What the handles of the timestamp structures have in common.

/// Implements `Debug`, without showing values, for handles generic over `<T, A>`.
macro_rules! opaque_debug {
    ($($handle:ident),+) => {$(
        impl<T, A: $crate::atomics::Atomics> std::fmt::Debug for $handle<T, A> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($handle)).finish_non_exhaustive()
            }
        }
    )+};
}

/// Doctests that a handle is `Send` with its values, and neither `Send` without nor `Clone`.
macro_rules! handle_rules {
    ($handle:literal) => {
        concat!(
            "It can move to another thread:\n\n```\nfn send<H: Send>() {}\nsend::<veriq::",
            $handle,
            "<String>>();\n```\n\n",
            "but not with values that cannot:\n\n",
            "```compile_fail,E0277\nfn send<H: Send>() {}\nsend::<veriq::",
            $handle,
            "<std::rc::Rc<u8>>>();\n```\n\n",
            "and it cannot be cloned:\n\n",
            "```compile_fail,E0277\nfn clone<H: Clone>() {}\nclone::<veriq::",
            $handle,
            "<String>>();\n```",
        )
    };
}

pub(crate) use {handle_rules, opaque_debug};
