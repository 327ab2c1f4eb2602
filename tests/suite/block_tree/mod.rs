//! The block trees: against std's collections on one thread, their rare paths under the
//! model engines, and their step counts.

mod paths;
mod sequential;
mod steps;
