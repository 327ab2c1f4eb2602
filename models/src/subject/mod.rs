//! Subjects: a structure under test, with its spec and its rules.

mod allowed;
mod binding;
mod contract;
mod definition;
mod driver;
mod evidence;
mod operation;
mod plan;
mod reference;
mod sequential;
mod specs;
mod symmetry;

pub(crate) use allowed::WrongAnswer;
pub(crate) use binding::Binding;
pub use contract::Contract;
pub(crate) use contract::KEYS;
pub(crate) use definition::Code;
pub use definition::Subject;
pub(crate) use driver::Handle;
pub use driver::{Driver, Threads};
pub(crate) use evidence::Record;
pub use operation::{Answer, Argument};
pub(crate) use operation::{Kind, Op, Purpose};
pub(crate) use plan::{Plan, SHORT};
pub use sequential::Sequential;
