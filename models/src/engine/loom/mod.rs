//! The `loom` engine, and all that makes up for loom's gaps.

mod mirror;
mod runner;

pub(super) use runner::{capture, replay, search};
