//! The `relaxed` structure.
