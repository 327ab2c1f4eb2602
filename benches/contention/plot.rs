//! Plots with logarithmic axes, in two columns.

use std::error::Error;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

/// A panel's width and height, and how much of the width is for its legend.
const PANEL: (u32, u32) = (540, 290);
const LEGEND: u32 = 130;
/// A logarithmic axis has no zero, so smaller figures are left out.
const SMALLEST: f64 = 0.01;
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(150, 150, 150),
];

pub struct Series {
    pub name: String,
    pub points: Vec<(usize, f64)>,
}

pub struct Panel {
    pub title: String,
    /// What the horizontal axis counts.
    pub across: &'static str,
    pub series: Vec<Series>,
}

/// The panels, row by row.
pub struct Plot(pub Vec<Panel>);

impl Plot {
    pub fn save(&self, path: &Path) -> Result<(), Box<dyn Error>> {
        let rows = self.0.len().div_ceil(2);
        let page = SVGBackend::new(path, (2 * PANEL.0, rows as u32 * PANEL.1)).into_drawing_area();
        page.fill(&WHITE)?;
        for (panel, area) in self.0.iter().zip(page.split_evenly((rows, 2))) {
            panel.draw(&area)?;
        }
        let cause = |error| format!("cannot write {}: {error}", path.display());
        Ok(page.present().map_err(cause)?)
    }
}

impl Panel {
    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Result<(), Box<dyn Error>> {
        let shown = |series: &Series| -> Vec<(f64, f64)> {
            let points = series.points.iter().filter(|point| point.1 >= SMALLEST);
            points.map(|&(x, y)| (x as f64, y)).collect()
        };
        let (xs, ys): (Vec<_>, Vec<_>) = self.series.iter().flat_map(shown).unzip();
        let low = ys.iter().copied().fold(1.0, f64::min);
        let [right, high] = [xs, ys].map(|values| values.into_iter().fold(2.0, f64::max));

        let area = area.titled(&self.title, ("sans-serif", 18))?;
        let (area, legend) = area.split_horizontally(PANEL.0 - LEGEND);
        let mut chart = ChartBuilder::on(&area)
            .margin(10)
            .x_label_area_size(38)
            .y_label_area_size(44)
            .build_cartesian_2d(
                (1.0..right).log_scale().base(2.0),
                (low / 1.3..high * 1.3).log_scale(),
            )?;
        let plain = |value: &f64| format!("{}", (value * 1e3).round() / 1e3);
        (chart.configure_mesh().max_light_lines(0))
            .bold_line_style(RGBColor(225, 225, 225))
            .label_style(("sans-serif", 15))
            .y_labels(5)
            .x_desc(self.across)
            .x_label_formatter(&plain)
            .y_label_formatter(&plain)
            .draw()?;

        let coloured = self.series.iter().zip(COLOURS);
        let drawn = coloured.filter(|(series, _)| !shown(series).is_empty());
        for ((series, colour), y) in drawn.zip((20..).step_by(18)) {
            let style = colour.filled().stroke_width(2);
            chart.draw_series(LineSeries::new(shown(series), style).point_size(2))?;
            legend.draw(&PathElement::new([(0, y + 5), (18, y + 5)], style))?;
            legend.draw(&Text::new(
                series.name.as_str(),
                (24, y),
                ("sans-serif", 15),
            ))?;
        }
        Ok(())
    }
}
