//! History files.

mod json;
mod verb;
