//! The crate's tests, in one binary.

mod agreement;
mod brute_force;
mod random;
