//! The calendar queue.
