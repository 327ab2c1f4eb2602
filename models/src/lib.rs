//! Engines and subjects.
