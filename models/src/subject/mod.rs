//! Subjects: a structure under test, with its spec and its rules.

mod contract;
mod definition;
mod driver;
mod evidence;
mod operation;
mod plan;
mod sequential;

pub use contract::Contract;
pub(crate) use definition::Code;
pub use definition::Subject;
pub(crate) use driver::Handle;
pub use driver::{Driver, Threads};
pub(crate) use evidence::Record;
pub use operation::{Answer, Argument};
pub(crate) use operation::{Kind, Op};
pub(crate) use plan::{Binding, Plan};
pub use sequential::Sequential;
