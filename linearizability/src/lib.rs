//! Linearizability checkers.
