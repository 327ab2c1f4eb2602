//! Comments, and the headers that some formats put in them.

use super::error::ReadError;
use crate::spec::SpecName;

/// Whether a trimmed line starts with `;`, or with a `#` that is not the tag of an EDN map.
pub(super) fn is_comment(line: &str) -> bool {
    match line.strip_prefix('#') {
        Some(rest) => rest.starts_with([' ', '\t', '#']) || !rest.contains('{'),
        None => line.starts_with(';'),
    }
}

pub(super) const SECOND_HEADER: &str = "a second header; give each history a file of its own";

pub(super) fn comment_text(line: &str) -> String {
    line.trim_start_matches('#').trim().to_ascii_lowercase()
}

/// Refuses a comment among the operations that is a `header`, as where two files were joined.
pub(super) fn refuse_header(
    number: u32,
    line: &str,
    header: fn(&str) -> Option<Result<SpecName, String>>,
) -> Result<(), ReadError> {
    header(&comment_text(line)).map_or(Ok(()), |_| Err(ReadError::at(number, SECOND_HEADER)))
}
