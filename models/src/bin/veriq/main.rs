//! The `veriq` command.

fn main() {}
