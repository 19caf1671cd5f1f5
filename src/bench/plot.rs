//! The field's usual plot, as SVG: how many instances each contestant has solved by each time.

use std::fmt::{self, Write};

use super::record::Record;
use super::summary::{Column, Summary};

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 7] =
    ["#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const LEFT: f64 = 60.0;
const RIGHT: f64 = 600.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 350.0;
const LEGEND_LINE: f64 = 22.0;
const DASHED: &str = r#" stroke-dasharray="5 4""#;

/// A solid line counts certified instances. A dashed one, where it differs, counts all plans.
pub fn plot(summary: &Summary) -> String {
    let mut svg = String::new();
    Axes::around(&summary.columns)
        .draw(&mut svg, &summary.columns)
        .expect("a string takes any text");
    svg
}

struct Axes {
    /// The powers of ten, of seconds, at the two ends.
    decades: (f64, f64),
    instances: usize,
}

impl Axes {
    fn around(columns: &[Column]) -> Self {
        let records = || columns.iter().flat_map(|column| column.records.values());
        let least = records().map(|record| record.seconds).fold(1.0, f64::min).max(1e-4);
        let end = |record: &&Record| {
            record.planned_cost().map_or(0.0, |_| record.seconds).max(record.limit)
        };
        let most = records().map(end).fold(10.0 * least, f64::max);
        let instances = columns.iter().map(|column| column.records.len()).fold(1, usize::max);
        Self { decades: (least.log10().floor(), most.log10() + 0.05), instances }
    }

    fn x(&self, seconds: f64) -> f64 {
        let (first, last) = self.decades;
        LEFT + (RIGHT - LEFT) * ((seconds.log10() - first) / (last - first)).max(0.0)
    }

    fn y(&self, solved: usize) -> f64 {
        BOTTOM - (BOTTOM - TOP) * solved as f64 / self.instances as f64
    }

    fn draw(&self, svg: &mut String, columns: &[Column]) -> fmt::Result {
        let longest =
            columns.iter().map(|column| column.label.chars().count()).fold(12, usize::max);
        let width = RIGHT + 60.0 + 8.0 * longest as f64;
        let height = (BOTTOM + 50.0).max(TOP + LEGEND_LINE * (columns.len() + 3) as f64);
        writeln!(
            svg,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">"#
        )?;
        writeln!(svg, "<title>Instances solved against wall time</title>")?;
        writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
        self.grid(svg)?;

        let mut any_dashed = false;
        for (index, column) in columns.iter().enumerate() {
            let colour = COLOURS[index % COLOURS.len()];
            let certified = self.steps(column, Record::is_certified);
            let planned = self.steps(column, |record| record.planned_cost().is_some());
            if planned != certified {
                any_dashed = true;
                stroke(svg, &planned, colour, DASHED)?;
            }
            stroke(svg, &certified, colour, "")?;
            key(svg, index, column.label, colour, "")?;
        }
        if any_dashed {
            key(svg, columns.len() + 1, "certified", "#666", "")?;
            key(svg, columns.len() + 2, "any plan", "#666", DASHED)?;
        }
        writeln!(svg, "</svg>")
    }

    fn grid(&self, svg: &mut String) -> fmt::Result {
        let mut rules = String::new();
        for decade in self.decades.0 as i32..=self.decades.1.floor() as i32 {
            let x = self.x(10_f64.powi(decade));
            let (power, unit) = if decade < 0 { (decade + 3, "ms") } else { (decade, "s") };
            write!(rules, "M{x:.1} {TOP}V{BOTTOM}")?;
            label(svg, x, BOTTOM + 18.0, "middle", &format!("{} {unit}", 10_f64.powi(power)))?;
        }
        let round_steps = (0..7).flat_map(|power| [1, 2, 5].map(|step| step * 10_usize.pow(power)));
        let step = round_steps.into_iter().find(|step| self.instances / step <= 8);
        for solved in (0..=self.instances).step_by(step.unwrap_or(self.instances)) {
            write!(rules, "M{LEFT} {:.1}H{RIGHT}", self.y(solved))?;
            label(svg, LEFT - 8.0, self.y(solved) + 4.0, "end", &solved.to_string())?;
        }
        writeln!(svg, r##"<path d="{rules}" stroke="#ddd"/>"##)?;
        label(
            svg,
            f64::midpoint(LEFT, RIGHT),
            BOTTOM + 40.0,
            "middle",
            "Wall time of the whole process",
        )?;
        writeln!(
            svg,
            r#"<text transform="translate(18 {}) rotate(-90)" text-anchor="middle">Instances solved, of {}</text>"#,
            f64::midpoint(TOP, BOTTOM),
            self.instances
        )
    }

    /// A path that rises by one at the time of each record that `counts`.
    fn steps(&self, column: &Column, counts: impl Fn(&Record) -> bool) -> String {
        let records = column.records.values().filter(|record| counts(record));
        let mut times: Vec<_> = records.map(|record| record.seconds).collect();
        times.sort_by(f64::total_cmp);
        let rises = times
            .iter()
            .zip(1..)
            .map(|(&time, solved)| format!("H{:.1}V{:.1}", self.x(time), self.y(solved)));
        format!("M{LEFT} {BOTTOM}{}H{RIGHT}", rises.collect::<Vec<_>>().concat())
    }
}

fn stroke(svg: &mut String, path: &str, colour: &str, dashes: &str) -> fmt::Result {
    writeln!(svg, r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="2"{dashes}/>"#)
}

fn key(svg: &mut String, line: usize, text: &str, colour: &str, dashes: &str) -> fmt::Result {
    let y = TOP + 6.0 + LEGEND_LINE * line as f64;
    stroke(svg, &format!("M{} {y}h24", RIGHT + 16.0), colour, dashes)?;
    label(svg, RIGHT + 48.0, y + 4.0, "start", text)
}

fn label(svg: &mut String, x: f64, y: f64, anchor: &str, text: &str) -> fmt::Result {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{text}</text>"#)
}
