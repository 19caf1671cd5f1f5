//! A line chart, as SVG.
//!
//! A place on an axis is a share of its length, from 0 to 1, so the caller chooses the scale.

use std::fmt::{self, Display, Formatter};

use super::text::escape_xml;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub const COLOURS: [&str; 7] =
    ["#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

const LEFT: f64 = 76.0;
const RIGHT: f64 = 616.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 350.0;
const LEGEND_LINE: f64 = 22.0;

/// A chart, which displays as an SVG file.
#[derive(Debug)]
pub struct Chart {
    /// What a screen reader says of the chart.
    pub title: String,
    /// Along the bottom.
    pub x: Axis,
    /// Up the left side.
    pub y: Axis,
    /// Each line's points. A later line is drawn over an earlier one.
    pub lines: Vec<(Pen, Vec<[f64; 2]>)>,
    /// From the top down.
    pub legend: Vec<(Pen, String)>,
}

#[derive(Debug)]
pub struct Axis {
    pub title: String,
    /// The places that are ruled, and their labels.
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// An even scale from 0 to `end`, ruled at round whole numbers.
    pub fn even(title: impl Into<String>, end: u64) -> Self {
        let end = end.max(1);
        let mut steps = (0..19).flat_map(|power| [1, 2, 5].map(|it| it * 10_u64.pow(power)));
        let step = steps.find(|step| end / step <= 8).unwrap_or(end);
        let tick = |index: u64| ((index * step) as f64 / end as f64, (index * step).to_string());
        Self { title: title.into(), ticks: (0..=end / step).map(tick).collect() }
    }
}

/// How a line is drawn, and in which colour.
#[derive(Clone, Copy, Debug)]
pub enum Pen {
    Solid(&'static str),
    Dashed(&'static str),
    /// Unbroken, with a dot on each point.
    Marked(&'static str),
}

/// Charts one below the other, which display as one SVG file with the first one's title.
pub struct Column(pub Vec<Chart>);

impl Display for Column {
    fn fmt(&self, svg: &mut Formatter) -> fmt::Result {
        let grow =
            |[width, height]: [f64; 2], [wide, high]: [f64; 2]| [width.max(wide), height + high];
        let title = self.0.first().map_or("", |chart| &chart.title);
        begin(svg, self.0.iter().map(Chart::size).fold([0.0; 2], grow), title)?;
        let mut top = 0.0;
        for chart in &self.0 {
            writeln!(svg, r#"<g transform="translate(0 {top})">{chart}</g>"#)?;
            top += chart.size()[1];
        }
        writeln!(svg, "</svg>")
    }
}

fn begin(svg: &mut Formatter, [width, height]: [f64; 2], title: &str) -> fmt::Result {
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">"#
    )?;
    writeln!(svg, "<title>{}</title>", escape_xml(title))?;
    writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)
}

impl Display for Chart {
    fn fmt(&self, svg: &mut Formatter) -> fmt::Result {
        begin(svg, self.size(), &self.title)?;
        self.draw_axes(svg)?;
        for (pen, points) in &self.lines {
            pen.draw(svg, &points.iter().map(|&[x, y]| [across(x), down(y)]).collect::<Vec<_>>())?;
        }
        for (line, (pen, text)) in self.legend.iter().enumerate() {
            let y = TOP + 6.0 + LEGEND_LINE * line as f64;
            pen.draw(svg, &[[RIGHT + 16.0, y], [RIGHT + 40.0, y]])?;
            label(svg, [RIGHT + 48.0, y + 4.0], "start", text)?;
        }
        writeln!(svg, "</svg>")
    }
}

impl Chart {
    fn size(&self) -> [f64; 2] {
        let longest = self.legend.iter().map(|(_, text)| text.chars().count()).max();
        let height = TOP + LEGEND_LINE * (self.legend.len() + 1) as f64;
        [RIGHT + 60.0 + 8.0 * longest.unwrap_or(0) as f64, height.max(BOTTOM + 50.0)]
    }

    fn draw_axes(&self, svg: &mut Formatter) -> fmt::Result {
        for (x, text) in self.x.ticks.iter().map(|(share, text)| (across(*share), text)) {
            writeln!(svg, r##"<path d="M{x:.1} {TOP}V{BOTTOM}" stroke="#ddd"/>"##)?;
            label(svg, [x, BOTTOM + 18.0], "middle", text)?;
        }
        for (y, text) in self.y.ticks.iter().map(|(share, text)| (down(*share), text)) {
            writeln!(svg, r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#ddd"/>"##)?;
            label(svg, [LEFT - 8.0, y + 4.0], "end", text)?;
        }
        label(svg, [across(0.5), BOTTOM + 40.0], "middle", &self.x.title)?;
        let (y, title) = (down(0.5), escape_xml(&self.y.title));
        writeln!(
            svg,
            r#"<text transform="translate(18 {y}) rotate(-90)" text-anchor="middle">{title}</text>"#
        )
    }
}

impl Pen {
    fn draw(self, svg: &mut Formatter, pixels: &[[f64; 2]]) -> fmt::Result {
        let (Self::Solid(colour) | Self::Dashed(colour) | Self::Marked(colour)) = self;
        let dashes = if let Self::Dashed(_) = self { r#" stroke-dasharray="5 4""# } else { "" };
        let points: Vec<_> = pixels.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        writeln!(
            svg,
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"{dashes}/>"#,
            points.join(" ")
        )?;
        if let Self::Marked(_) = self {
            for [x, y] in pixels {
                writeln!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#)?;
            }
        }
        Ok(())
    }
}

fn across(share: f64) -> f64 {
    LEFT + (RIGHT - LEFT) * share
}

fn down(share: f64) -> f64 {
    BOTTOM - (BOTTOM - TOP) * share
}

fn label(svg: &mut Formatter, [x, y]: [f64; 2], anchor: &str, text: &str) -> fmt::Result {
    writeln!(
        svg,
        r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#,
        escape_xml(text)
    )
}
