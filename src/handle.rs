//! What the handles of the structures have in common.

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

/// Implements `Extend` for a handle that adds a value with `$add`.
macro_rules! extend_by {
    ($handle:ident::$add:ident) => {
        /// Adds each value in turn. Other handles' operations may come between them.
        impl<T, A: $crate::atomics::Atomics> Extend<T> for $handle<T, A> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
                for value in values {
                    self.$add(value);
                }
            }
        }
    };
}

/// The method `try_iter` of a handle that removes a value with `$remove`.
macro_rules! try_iter_by {
    ($remove:ident, $($example:literal),+) => {
        /// Removes values until it finds none. It never waits, and those that it does not
        /// reach stay where they are.
        ///
        /// # Examples
        ///
        /// ```
        $(#[doc = $example])+
        /// ```
        pub fn try_iter(&mut self) -> impl Iterator<Item = T> {
            std::iter::from_fn(|| self.$remove())
        }
    };
}

/// Implements `is_disconnected` for the two handles of a structure, which each have a
/// `presence`. The example `$build` makes a `producer` and a `consumer`, one of each.
macro_rules! disconnection {
    ($producer:ident, $consumer:ident, $($build:literal),+) => {
        impl<T, A: $crate::atomics::Atomics> $producer<T, A> {
            #[doc = concat!("Whether no [`", stringify!($consumer), "`] is left. Values can still")]
            /// be added then, but they will only be dropped.
            ///
            /// # Examples
            ///
            /// ```
            $(#[doc = $build])+
            /// drop(consumer);
            /// assert!(producer.is_disconnected());
            /// ```
            #[inline]
            pub fn is_disconnected(&self) -> bool {
                self.presence.is_alone()
            }
        }

        impl<T, A: $crate::atomics::Atomics> $consumer<T, A> {
            #[doc = concat!("Whether no [`", stringify!($producer), "`] is left. Values may be.")]
            ///
            /// Ask this first and look for values afterwards: if there is none then, there
            /// never will be.
            ///
            /// # Examples
            ///
            /// ```
            $(#[doc = $build])+
            /// drop(producer);
            /// assert!(consumer.is_disconnected() && consumer.is_empty());
            /// ```
            #[inline]
            pub fn is_disconnected(&self) -> bool {
                self.presence.is_alone()
            }
        }
    };
}

pub(crate) use {disconnection, extend_by, handle_rules, opaque_debug, try_iter_by};
