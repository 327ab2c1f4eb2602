//! The `mpsc` structure.
