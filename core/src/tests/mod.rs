//! The machine and the schedulers on small programs that an interpreter runs.

mod interpreter;
mod sampling;
mod searches;
