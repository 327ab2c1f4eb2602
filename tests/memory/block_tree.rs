//! Live memory of the block trees.
