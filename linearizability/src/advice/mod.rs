//! What a verdict on a file leaves unsaid: how much a pass has checked, and the likely cause of a
//! violation.

mod coverage;
mod hint;
mod values;

pub use self::coverage::Coverage;
pub use self::hint::hint;
