//! The block trees: against std's collections on one thread, their rare paths under the
//! model engines, and their step counts.

#[path = "block_tree/paths.rs"]
mod paths;
#[path = "block_tree/sequential.rs"]
mod sequential;
#[path = "block_tree/steps.rs"]
mod steps;
mod support;
