//! The `stack` structure.
