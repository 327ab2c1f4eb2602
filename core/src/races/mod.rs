//! The race detectors: for the cells of the atomics layer, and for compiled code's bytes.

mod cells;
mod shadow;
mod volatile;

pub use cells::{CellId, Cells};
pub(crate) use shadow::{GranuleId, Mark, Part, Placed, Shadow, parts};
pub use volatile::VolatileSites;
