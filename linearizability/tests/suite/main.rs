//! The crate's tests, in one binary.

mod advice;
mod agreement;
mod bad_input;
mod brute_force;
mod crowded;
mod doubts;
mod exports;
mod formats;
mod jepsen;
mod long_runs;
mod lrcg;
mod misreads;
mod notation;
mod random;
mod reports;
mod searches;
mod simulate;
mod specs;
mod violations;
mod vocabulary;
