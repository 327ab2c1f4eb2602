//! The `mpmc` structure.
