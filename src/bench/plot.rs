//! The cactus plot, as SVG: how many instances each contestant has solved by each time.

use super::record::RunRecord;
use super::summary::{BenchSummary, ContestantResults};
use crate::formats::chart::{Axis, COLOURS, Chart, Pen};

const GREY: &str = "#666";

/// A solid line counts certified instances. A dashed one, where it differs, counts all plans.
pub fn plot(summary: &BenchSummary) -> String {
    let scale = Scale::around(&summary.contestants);
    let (mut lines, mut legend) = (Vec::new(), Vec::new());
    for (results, &colour) in summary.contestants.iter().zip(COLOURS.iter().cycle()) {
        let certified = scale.steps(results, RunRecord::is_certified);
        let planned = scale.steps(results, |record| record.planned_cost().is_some());
        if planned != certified {
            lines.push((Pen::Dashed(colour), planned));
        }
        lines.push((Pen::Solid(colour), certified));
        legend.push((Pen::Solid(colour), results.label.to_owned()));
    }
    if lines.len() > legend.len() {
        legend.push((Pen::Solid(GREY), "certified".to_owned()));
        legend.push((Pen::Dashed(GREY), "any plan".to_owned()));
    }
    let y = Axis::even(format!("Instances solved, of {}", scale.instances), scale.instances as u64);
    let title = "Instances solved against wall time".to_owned();
    Chart { title, x: scale.time_axis(), y, lines, legend }.to_string()
}

struct Scale {
    /// The base-10 logarithms of the seconds at the two ends of the time axis.
    decades: (f64, f64),
    instances: usize,
}

impl Scale {
    fn around(contestants: &[ContestantResults]) -> Self {
        let records = || contestants.iter().flat_map(|results| results.records.values());
        let least = records().map(|record| record.seconds).fold(1.0, f64::min).max(1e-4);
        let end = |record: &&RunRecord| {
            record.planned_cost().map_or(0.0, |_| record.seconds).max(record.limit)
        };
        let most = records().map(end).fold(10.0 * least, f64::max);
        let instances = contestants.iter().map(|results| results.records.len()).fold(1, usize::max);
        Self { decades: (least.log10().floor(), most.log10() + 0.05), instances }
    }

    fn x(&self, seconds: f64) -> f64 {
        let (first, last) = self.decades;
        ((seconds.log10() - first) / (last - first)).max(0.0)
    }

    fn time_axis(&self) -> Axis {
        let tick = |decade: i32| {
            let (power, unit) = if decade < 0 { (decade + 3, "ms") } else { (decade, "s") };
            (self.x(10_f64.powi(decade)), format!("{} {unit}", 10_f64.powi(power)))
        };
        let ticks = (self.decades.0 as i32..=self.decades.1.floor() as i32).map(tick).collect();
        Axis { title: "Wall time of the whole process".to_owned(), ticks }
    }

    /// A line that rises by one at the time of each record that `counts`.
    fn steps(&self, results: &ContestantResults, counts: fn(&RunRecord) -> bool) -> Vec<[f64; 2]> {
        let records = results.records.values().filter(|record| counts(record));
        let mut rises: Vec<_> = records.map(|record| self.x(record.seconds)).collect();
        rises.sort_by(f64::total_cmp);
        let edges = [&[0.0][..], &rises, &[1.0]].concat();
        let stair = |(solved, ends): (usize, &[f64])| {
            [ends[0], ends[1]].map(|x| [x, solved as f64 / self.instances as f64])
        };
        edges.windows(2).enumerate().flat_map(stair).collect()
    }
}
