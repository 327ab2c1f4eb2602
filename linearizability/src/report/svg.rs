//! The drawings on the page.

use std::fmt::{self, Formatter};

use super::escape::Escaped;
use super::layout::{extents, lanes};
use super::window::{Bar, Role};
use crate::lrcg::Cycle;
use crate::text::{abridged, width};

/// Sizes in pixels. `GLYPH` is a little more than the advance of the 12-pixel monospace font.
const GLYPH: usize = 8;
const MARGIN: usize = 12;
const LANE: usize = 34;
const BAR: usize = 24;

/// The length of an arrow in a cycle.
const ARROW: usize = 64;

/// The most nodes of a cycle that are drawn.
const MAX_NODES: usize = 40;

/// Whether the links of the page's tables lead to this drawing.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Anchors {
    Set,
    Omit,
}

/// Opens a box that scrolls sideways, and shows its right end first if the trouble is there.
fn open_panel(f: &mut Formatter<'_>, from_end: bool) -> fmt::Result {
    let class = if from_end { "panel from-end" } else { "panel" };
    writeln!(f, "<div class=\"{class}\" tabindex=\"0\"><div>")
}

fn class(role: Role) -> &'static str {
    match role {
        Role::Context => "context",
        Role::Plain => "plain",
        Role::Witness => "witness",
        Role::Culprit => "culprit",
    }
}

/// A row of bars for each thread, numbered by their places in `order`.
pub(super) fn timeline(
    f: &mut Formatter<'_>,
    bars: &[&Bar],
    order: &[usize],
    anchors: Anchors,
) -> fmt::Result {
    let caption = |bar: &Bar| {
        let place = order.iter().position(|&index| index == bar.index);
        let number = place.map(|place| format!("#{} ", place + 1));
        number.unwrap_or_default() + &abridged(&bar.label, 40)
    };
    let extents = extents(bars, 10, |bar| GLYPH * (width(&caption(bar)) + 1));
    let lanes = lanes(bars);
    let height = LANE * lanes.len() + MARGIN;
    let middle = |row: usize| (MARGIN + LANE) / 2 + LANE * row;

    open_panel(f, order.is_empty())?;
    let names: Vec<_> = lanes
        .iter()
        .map(|lane| bars[lane[0]].thread_name())
        .collect();
    if let Some(widest @ 1..) = names.iter().map(|name| width(name)).max() {
        let across = GLYPH * widest + 2 * MARGIN;
        writeln!(
            f,
            "<svg class=\"names\" width=\"{across}\" height=\"{height}\">"
        )?;
        for (row, name) in names.iter().enumerate() {
            writeln!(
                f,
                "<text x=\"{MARGIN}\" y=\"{}\">{}</text>",
                middle(row),
                Escaped(name)
            )?;
        }
        writeln!(f, "</svg>")?;
    }
    let across = extents.iter().map(|extent| extent.right).max().unwrap_or(0) + 2 * MARGIN;
    writeln!(
        f,
        "<svg width=\"{across}\" height=\"{height}\" role=\"img\" aria-label=\"timeline\">"
    )?;
    for (row, lane) in lanes.iter().enumerate() {
        for (bar, extent) in lane.iter().map(|&index| (bars[index], extents[index])) {
            let pending = if bar.ret.is_none() { " pending" } else { "" };
            write!(f, "<g class=\"{}{pending}\"", class(bar.role))?;
            if anchors == Anchors::Set {
                write!(f, " id=\"op{}\"", bar.index)?;
            }
            let line = bar
                .line
                .map(|line| format!("line {line}: "))
                .unwrap_or_default();
            write!(f, "><title>{line}{}</title>", Escaped(&bar.label))?;
            let length = extent.right - extent.left;
            boxed(
                f,
                (MARGIN + extent.left, middle(row)),
                length,
                &caption(bar),
            )?;
            writeln!(f, "</g>")?;
        }
    }
    writeln!(f, "</svg>\n</div></div>")
}

/// The nodes in a row, with the closing edge running back below them.
pub(super) fn cycle(f: &mut Formatter<'_>, cycle: &Cycle) -> fmt::Result {
    let edges = cycle.edges();
    let mut nodes: Vec<_> = edges
        .iter()
        .map(|edge| (edge.from.to_string(), edge))
        .collect();
    if edges.len() > MAX_NODES {
        // The last folded node stays, to stand for them all.
        let folded = MAX_NODES / 2..edges.len() - MAX_NODES / 2;
        nodes[folded.end].0 = format!("… {} nodes …", folded.len() + 1);
        nodes.drain(folded);
    }
    let length = |text: &str| GLYPH * (width(text) + 2);
    let across = nodes
        .iter()
        .map(|(text, _)| length(text) + ARROW)
        .sum::<usize>()
        - ARROW;
    let y = MARGIN + BAR / 2 + 4;
    let (foot, below) = (y + BAR / 2, y + LANE + MARGIN);
    open_panel(f, true)?;
    writeln!(
        f,
        "<svg width=\"{}\" height=\"{}\" role=\"img\" aria-label=\"cycle\">",
        across + 2 * MARGIN,
        below + MARGIN,
    )?;
    let mut x = MARGIN;
    for (place, (text, edge)) in (1..).zip(&nodes) {
        let closes = place == nodes.len();
        let class = match edge.from.operation {
            None => "witness pending",
            Some(_) if closes => "culprit",
            Some(_) => "witness",
        };
        write!(f, "<g class=\"{class}\">")?;
        boxed(f, (x, y), length(text), text)?;
        let end = x + length(text);
        let (path, (label_x, label_y)) = if closes {
            let (from, to) = (x.midpoint(end), MARGIN + length(&nodes[0].0) / 2);
            (
                format!("M{from} {foot}V{below}H{to}V{foot}m-5 8l5 -7l5 7"),
                (from.midpoint(to), below),
            )
        } else {
            (
                format!("M{end} {y}h{ARROW}m-8 -5l7 5l-7 5"),
                (end + ARROW / 2, y),
            )
        };
        writeln!(
            f,
            "</g><g class=\"edge {0}\"><path d=\"{path}\"/><text x=\"{label_x}\" y=\"{1}\">{0}</text></g>",
            edge.relation,
            label_y - 10,
        )?;
        x = end + ARROW;
    }
    writeln!(f, "</svg>\n</div></div>")
}

/// A box whose left edge has its middle at `(x, y)`. The text of a long box stays near that edge.
fn boxed(f: &mut Formatter<'_>, (x, y): (usize, usize), length: usize, text: &str) -> fmt::Result {
    write!(
        f,
        "<rect x=\"{x}\" y=\"{}\" width=\"{length}\" height=\"{BAR}\" rx=\"4\"/>\
         <text x=\"{}\" y=\"{y}\">{}</text>",
        y - BAR / 2,
        x + length.min(GLYPH * width(text) + 400) / 2,
        Escaped(text),
    )
}
