//! Live memory of the calendar queue.
