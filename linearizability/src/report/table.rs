//! Tables that callers attach to a page.

/// A titled table of text, such as a trace of steps, for [`Report::with_table`].
///
/// [`Report::with_table`]: crate::Report::with_table
///
/// ```
/// use veriq_linearizability::{Row, Table};
///
/// let mut table = Table::new("Steps", ["thread", "access"]);
/// table.push(Row::cells(["0", "load head"]));
/// table.push(Row::Divider("switch to thread 1".into()));
/// table.push(Row::Note("12 steps folded".into()));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    pub(super) title: String,
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<Row>,
}

/// One row of a [`Table`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Row {
    /// One text for each column.
    Cells(Vec<String>),
    /// A heading across all columns, such as a context switch.
    Divider(String),
    /// A muted remark across all columns, such as a count of folded rows.
    Note(String),
    /// One step of a trace. Shared with `veriq-models`; not a stable interface.
    #[doc(hidden)]
    Step {
        column: usize,
        code: String,
        access: String,
        effect: String,
        source: String,
        /// What is unusual about the step.
        oddity: String,
        is_wrong: bool,
    },
}

impl Row {
    /// A row with one text for each column.
    pub fn cells(cells: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::Cells(cells.into_iter().map(Into::into).collect())
    }
}

impl Table {
    /// A table with these column headings and no rows.
    pub fn new(
        title: impl Into<String>,
        columns: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        Self {
            title: title.into(),
            columns,
            rows: Vec::new(),
        }
    }

    /// Adds a row at the end.
    pub fn push(&mut self, row: Row) {
        self.rows.push(row);
    }
}
