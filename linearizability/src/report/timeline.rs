//! The timeline for a terminal.

use super::layout::{Extent, extents, lanes};
use super::window::{Bar, Role};
use crate::text::{abridged, operations, width};

/// The widest timeline with labels inside its bars.
const MAX_WIDTH: usize = 120;

/// The most operations in a timeline.
const MAX_BARS: usize = 20;

/// Draws `bars`, which are taken from `relevant` operations that matter and `total` in all.
///
/// A history that is small enough is drawn whole, with dots for what is no part of the witness.
pub(super) fn draw(bars: &[Bar], relevant: usize, total: usize) -> String {
    let mut shown: Vec<_> = bars.iter().collect();
    if total <= MAX_BARS
        && let Some(whole) = by_thread(&shown)
    {
        return whole;
    }
    shown.retain(|bar| bar.role != Role::Context);
    if shown.len() > MAX_BARS {
        let culprit = shown.iter().find(|bar| bar.role == Role::Culprit);
        let focus = culprit.and_then(|bar| bar.ret);
        shown.sort_by_key(|bar| {
            let nearness = match focus {
                Some(focus) => bar.ret.unwrap_or(bar.call).abs_diff(focus),
                None => bar.ret.map_or(0, |ret| !ret),
            };
            (bar.role != Role::Culprit, nearness)
        });
        shown.truncate(MAX_BARS);
        shown.sort_by_key(|bar| (bar.call, bar.index));
    }
    let mut text = by_thread(&shown).unwrap_or_else(|| by_operation(&shown));
    if relevant > shown.len() {
        text += &format!("  ({} not shown)\n", operations(relevant - shown.len()));
    }
    text
}

fn caption(bar: &Bar) -> String {
    let label = abridged(&bar.label, 60);
    match bar.line {
        Some(line) => format!("{label} (line {line})"),
        None => label,
    }
}

/// `|-- text --|`, or `|-- text -->` for a pending operation.
fn stroke(bar: &Bar, extent: Extent, text: &str) -> String {
    let fill = if bar.role == Role::Context { "." } else { "-" };
    let room = extent.right - extent.left - 1 - width(text);
    let (before, after) = (fill.repeat(room / 2), fill.repeat(room.div_ceil(2)));
    let end = if bar.ret.is_some() { '|' } else { '>' };
    format!("|{before}{text}{after}{end}")
}

/// The start of each bar's row, all of one width.
fn margins(bars: &[&Bar]) -> Vec<String> {
    let names: Vec<_> = bars.iter().map(|bar| bar.thread_name()).collect();
    let widest = names.iter().map(|name| width(name)).max().unwrap_or(0);
    let total = if widest == 0 { 0 } else { widest + 2 };
    let pad = |name: &String| format!("  {name}{}", " ".repeat(total - width(name)));
    names.iter().map(pad).collect()
}

/// A row for each thread, with the labels inside the bars, if that fits.
fn by_thread(bars: &[&Bar]) -> Option<String> {
    let extents = extents(bars, 2, |bar| width(&caption(bar)) + 5);
    let margins = margins(bars);
    let mut text = String::new();
    for lane in lanes(bars) {
        let mut row = margins[lane[0]].clone();
        let mut column = 0;
        for index in lane {
            row += &" ".repeat(extents[index].left - column);
            row += &stroke(
                bars[index],
                extents[index],
                &format!(" {} ", caption(bars[index])),
            );
            column = extents[index].right + 1;
        }
        if width(&row) > MAX_WIDTH {
            return None;
        }
        text += &row;
        text.push('\n');
    }
    Some(text)
}

/// A row for each operation, with the labels at the right.
fn by_operation(bars: &[&Bar]) -> String {
    let extents = extents(bars, 1, |_| 2);
    let edge = extents.iter().map(|extent| extent.right).max().unwrap_or(0);
    let mut text = String::new();
    for ((bar, extent), margin) in bars.iter().zip(extents).zip(margins(bars)) {
        let (before, after) = (" ".repeat(extent.left), " ".repeat(edge - extent.right));
        text += &format!(
            "{margin}{before}{}{after}  {}\n",
            stroke(bar, extent, ""),
            caption(bar)
        );
    }
    text
}
