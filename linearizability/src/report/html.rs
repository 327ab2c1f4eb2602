//! The page: no scripts, and nothing to fetch.

use std::fmt::{self, Display, Formatter};

use super::attached::attached;
use super::escape::{Escaped, Prose};
use super::svg;
use super::table::Table;
use super::window::{Bar, Role};
use crate::lrcg::Cycle;
use crate::text::operations;

/// The bytes that attached tables may take together. The rest of a page is bounded by its window.
const TABLE_BYTES: usize = 900_000;

/// The most attached tables.
const MAX_TABLES: usize = 8;

/// What a page shows of a report.
pub(super) struct Page<'a> {
    pub(super) headline: &'a str,
    pub(super) verdict: &'a str,
    pub(super) sentence: &'a str,
    pub(super) summary: Option<&'a str>,
    pub(super) bars: &'a [Bar],
    pub(super) relevant: usize,
    pub(super) total: usize,
    pub(super) order: &'a [usize],
    pub(super) cycle: Option<&'a Cycle>,
    pub(super) tables: &'a [Table],
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (headline, verdict) = (Escaped(self.headline), self.verdict);
        writeln!(
            f,
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{headline}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <h1 class=\"{verdict}\">{headline}</h1>\n<p class=\"sentence\">{}</p>",
            include_str!("page.css"),
            Prose(self.sentence),
        )?;
        if let Some(summary) = &self.summary {
            writeln!(f, "<p class=\"muted\">{}</p>", Escaped(summary))?;
        }
        self.witness(f)?;
        self.cycle(f)?;
        self.timeline(f)?;
        self.linearization(f)?;
        let tables = &self.tables[..self.tables.len().min(MAX_TABLES)];
        for table in tables {
            attached(f, table, TABLE_BYTES / tables.len())?;
        }
        if self.tables.len() > tables.len() {
            let left_out = self.tables.len() - tables.len();
            writeln!(
                f,
                "<p class=\"muted\">{left_out} more tables are not shown.</p>"
            )?;
        }
        writeln!(f, "</body>\n</html>")
    }
}

impl Page<'_> {
    fn witness(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let bars: Vec<_> = self
            .bars
            .iter()
            .filter(|bar| bar.role >= Role::Witness)
            .collect();
        if bars.is_empty() {
            return Ok(());
        }
        writeln!(
            f,
            "<h2>Witness</h2>\n<p class=\"muted\">The operations that no legal order explains. Each \
             bar runs from a call to its return, and the violation shows in the red one.</p>"
        )?;
        if bars.len() < self.relevant {
            let shown = operations(bars.len());
            writeln!(
                f,
                "<p class=\"muted\">The {shown} nearest to the violation.</p>"
            )?;
        }
        let is_alone = bars.len() == self.bars.len();
        svg::timeline(
            f,
            &bars,
            &[],
            if is_alone {
                svg::Anchors::Set
            } else {
                svg::Anchors::Omit
            },
        )?;
        listing(f, &bars, Numbering::Omit)
    }

    fn cycle(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(cycle) = &self.cycle else {
            return Ok(());
        };
        writeln!(
            f,
            "<h2>Cycle in the left-right-constraint graph</h2>\n<p class=\"muted\"><b>pr</b>: returned \
             before the other was called. <b>val</b>: takes the value of. <b>lpr</b>: must take \
             effect before. A dashed dequeue never happened.</p>"
        )?;
        svg::cycle(f, cycle)
    }

    fn timeline(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self {
            bars, total, order, ..
        } = self;
        if bars.iter().all(|bar| bar.role >= Role::Witness) {
            return Ok(());
        }
        writeln!(
            f,
            "<h2>Timeline</h2>\n<p class=\"muted\">{} of {}. Time runs to the right, in order but \
             not to scale. A dashed bar never returned.</p>",
            bars.len(),
            operations(*total),
        )?;
        svg::timeline(
            f,
            &bars.iter().collect::<Vec<_>>(),
            order,
            svg::Anchors::Set,
        )
    }

    fn linearization(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let find = |&index: &usize| self.bars.iter().find(|bar| bar.index == index);
        let bars: Vec<_> = self.order.iter().map_while(find).collect();
        if bars.is_empty() {
            return Ok(());
        }
        let whole = self.bars.len() == self.total;
        let what = if whole {
            "A legal order"
        } else {
            "The start of a legal order"
        };
        writeln!(
            f,
            "<h2>Linearization</h2>\n<p class=\"muted\">{what}, as numbered above.</p>"
        )?;
        listing(f, &bars, Numbering::Show)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Numbering {
    Show,
    Omit,
}

/// A table of operations, without the columns that would be blank.
fn listing(f: &mut Formatter<'_>, bars: &[&Bar], numbering: Numbering) -> fmt::Result {
    // A reader may have rescaled the times of a file, and its lines lead to the real ones.
    let timed = bars.iter().all(|bar| bar.line.is_none());
    let columns = [
        ("order", numbering == Numbering::Show),
        ("line", !timed),
        ("thread", bars.iter().any(|bar| bar.thread.is_some())),
        ("operation", true),
        ("call", timed),
        ("return", timed),
    ];
    write!(f, "<table>\n<tr>")?;
    for (heading, _) in columns.iter().filter(|(_, shown)| *shown) {
        write!(f, "<th>{heading}</th>")?;
    }
    writeln!(f, "</tr>")?;
    for (place, bar) in (1..).zip(bars) {
        let cells = [
            format!("{place}"),
            bar.line.map(|line| line.to_string()).unwrap_or_default(),
            Escaped(bar.thread_name().trim_start_matches("thread ")).to_string(),
            format!("<a href=\"#op{}\">{}</a>", bar.index, Escaped(&bar.label)),
            bar.call.to_string(),
            bar.ret.map_or("pending".into(), |ret| ret.to_string()),
        ];
        f.write_str(if bar.role == Role::Culprit {
            "<tr class=\"culprit\">"
        } else {
            "<tr>"
        })?;
        for (cell, _) in cells.iter().zip(columns).filter(|(_, (_, shown))| *shown) {
            write!(f, "<td>{cell}</td>")?;
        }
        writeln!(f, "</tr>")?;
    }
    writeln!(f, "</table>")
}
