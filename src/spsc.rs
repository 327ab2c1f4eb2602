//! The `spsc` structure.
