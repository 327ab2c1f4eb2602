//! The `veriq` command, run as users run it.

mod check;
mod searches;
