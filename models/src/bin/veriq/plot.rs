//! The plot of `veriq steps`: steps against threads, both on logarithmic axes.

const LEFT: f64 = 70.0;
const RIGHT: f64 = 560.0;
const TOP: f64 = 44.0;
const BOTTOM: f64 = 350.0;
const LEGEND_ROW: f64 = 20.0;
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
];

pub struct Series<'a> {
    /// A name from the catalogue, which needs no escaping.
    pub name: &'a str,
    /// Threads and steps, by threads.
    pub points: Vec<(usize, u64)>,
}

/// The powers of `base` that enclose `values`, and where a value lies between the outer two.
fn axis(base: f64, values: impl Iterator<Item = f64> + Clone) -> (Vec<f64>, impl Fn(f64) -> f64) {
    let exponents = values.map(move |value| value.max(1.0).log2() / base.log2());
    let low = exponents.clone().reduce(f64::min).unwrap_or(0.0).floor();
    let high = exponents.fold(low + 1.0, f64::max).ceil();
    let ticks = (low as i32..=high as i32)
        .map(|exponent| base.powi(exponent))
        .collect();
    (ticks, move |value: f64| {
        (value.max(1.0).log2() / base.log2() - low) / (high - low)
    })
}

pub fn svg(all: &[Series<'_>]) -> String {
    let points = all.iter().flat_map(|series| &series.points);
    let (x_ticks, across) = axis(2.0, points.clone().map(|&(threads, _)| threads as f64));
    let (y_ticks, up) = axis(10.0, points.map(|&(_, steps)| steps as f64));
    let x = |threads| (LEFT + across(threads) * (RIGHT - LEFT)).round();
    let y = |steps| (BOTTOM - up(steps) * (BOTTOM - TOP)).round();
    let height = (BOTTOM + 50.0).max(TOP + LEGEND_ROW * (all.len() + 1) as f64);

    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 820 {height}" width="820" font-family="sans-serif" font-size="13" role="img">"#
        ),
        "<title>Worst shared-memory steps of one operation, against threads</title>".into(),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        format!(
            r#"<text x="{LEFT}" y="24" font-size="15">Worst shared-memory steps of one operation</text>"#
        ),
        format!(
            r#"<text x="{}" y="{}" text-anchor="middle">threads</text>"#,
            (LEFT + RIGHT) / 2.0,
            BOTTOM + 40.0
        ),
    ];
    for tick in x_ticks {
        let (x, below) = (x(tick), BOTTOM + 18.0);
        parts.push(format!(
            r##"<path d="M{x} {TOP}V{BOTTOM}" stroke="#eee"/><text x="{x}" y="{below}" text-anchor="middle">{tick}</text>"##
        ));
    }
    for tick in y_ticks {
        let (y, beside) = (y(tick), LEFT - 8.0);
        parts.push(format!(
            r##"<path d="M{LEFT} {y}H{RIGHT}" stroke="#ddd"/><text x="{beside}" y="{y}" dy="4" text-anchor="end">{tick}</text>"##
        ));
    }
    for (index, Series { name, points }) in all.iter().enumerate() {
        let colour = COLOURS[index % COLOURS.len()];
        let dashes = 5 * (index / COLOURS.len());
        let stroke = format!(
            r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#
        );
        let mut line = Vec::new();
        for &(threads, steps) in points {
            let (x, y) = (x(threads as f64), y(steps as f64));
            line.push(format!("{x},{y}"));
            parts.push(format!(
                r#"<circle cx="{x}" cy="{y}" r="3" fill="{colour}"><title>{name}: {steps} steps on {threads} threads</title></circle>"#
            ));
        }
        let (key, row) = (RIGHT + 20.0, TOP + LEGEND_ROW * (index as f64 + 0.5));
        parts.push(format!(
            r#"<polyline points="{}" {stroke}/><path d="M{key} {row}h24" {stroke}/><text x="{key}" y="{row}" dx="30" dy="4">{name}</text>"#,
            line.join(" ")
        ));
    }
    parts.join("\n") + "\n</svg>\n"
}
