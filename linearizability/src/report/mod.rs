//! Outcomes as people read them: a sentence, a timeline and a page.

mod attached;
mod escape;
mod html;
mod layout;
mod outcome;
mod svg;
mod table;
mod timeline;
mod window;

pub use self::outcome::Report;
pub use self::table::{Row, Table};
