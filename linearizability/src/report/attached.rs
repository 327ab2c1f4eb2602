//! The tables that callers attach to a page, as HTML.

use std::fmt::{self, Formatter};

use super::escape::{Escaped, Prose};
use super::table::{Row, Table};
use crate::text::abridged;

const MAX_COLUMNS: usize = 16;
const LONGEST_CELL: usize = 300;

fn tagged(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", Escaped(&abridged(text, LONGEST_CELL)))
}

/// A caller's table. Rows beyond `bytes` are dropped from the start: a trace ends at its failure.
pub(super) fn attached(f: &mut Formatter<'_>, table: &Table, mut bytes: usize) -> fmt::Result {
    let cells = |tag: &str, texts: &[String]| -> String {
        let texts = texts.iter().take(MAX_COLUMNS);
        texts.map(|text| tagged(tag, text)).collect()
    };
    let span = table.columns.len().clamp(1, MAX_COLUMNS);
    let across = |class: &str, text: &String| {
        format!(
            "<tr class=\"{class}\"><td colspan=\"{span}\">{}</td></tr>\n",
            Prose(&abridged(text, LONGEST_CELL))
        )
    };
    let rows = table.rows.iter().rev().map(|row| match row {
        Row::Cells(texts) => format!("<tr>{}</tr>\n", cells("td", texts)),
        Row::Divider(text) => across("divider", text),
        Row::Note(text) => across("note", text),
        Row::Step {
            column,
            code,
            access,
            effect,
            source,
            oddity,
            is_wrong,
        } => {
            let (class, mark) = match (is_wrong, oddity.is_empty()) {
                (true, _) => ("step wrong", "strong"),
                (false, true) => ("step", ""),
                (false, false) => ("step odd", "em"),
            };
            let parts = [
                ("code", code),
                ("b", access),
                ("span", effect),
                (mark, oddity),
                ("small", source),
            ];
            let parts = parts.into_iter().filter(|(_, text)| !text.is_empty());
            let parts: Vec<_> = parts.map(|(tag, text)| tagged(tag, text)).collect();
            let blanks = |count| "<td></td>".repeat(count);
            let column = (*column).min(span - 1);
            format!(
                "<tr>{}<td class=\"{class}\">{}</td>{}</tr>\n",
                blanks(column),
                parts.join(" "),
                blanks(span - 1 - column)
            )
        }
    });
    let fits = |row: &String| {
        bytes
            .checked_sub(row.len())
            .map(|left| bytes = left)
            .is_some()
    };
    let mut rows: Vec<_> = rows.take_while(fits).collect();
    if rows.len() < table.rows.len() {
        let left_out = table.rows.len() - rows.len();
        rows.push(across(
            "note",
            &format!("{left_out} earlier rows are not shown"),
        ));
    }
    writeln!(f, "{}", tagged("h2", &table.title))?;
    writeln!(f, "<table>\n<tr>{}</tr>", cells("th", &table.columns))?;
    rows.iter().rev().try_for_each(|row| f.write_str(row))?;
    writeln!(f, "</table>")
}
