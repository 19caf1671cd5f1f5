//! Fleets of several sizes side by side, as a table and as a plot. They come in rising order.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::io;

use fleet_mapf::formats::chart::{Axis, COLOURS, Chart, Column, Pen};
use fleet_mapf::formats::text::shorten;
use fleet_mapf::sim::{Conditions, JobFigures};

use super::figures::{Figures, per_hour};
use crate::output;

/// The characters in the longest bar.
const BAR: u64 = 30;
/// The most stations that are drawn.
const STATIONS: usize = 4;

/// A line's name, and its value for a fleet.
type Series<'a> = (String, Box<dyn Fn(&Figures) -> Option<f64> + 'a>);

/// Prints a line for each fleet.
pub fn tabulate(fleets: &[Figures], conditions: Conditions) -> io::Result<()> {
    if has_jobs(fleets) {
        tabulate_jobs(fleets, conditions)
    } else {
        tabulate_goals(fleets, conditions)
    }
}

/// The plot, as SVG.
pub fn plot(fleets: &[Figures]) -> String {
    if !has_jobs(fleets) {
        let unhindered =
            |it: &Figures| Some(per_hour(it.goals_without_traffic?, it.simulated_seconds) as f64);
        let lines = [
            series("reached", |it| Some(it.goals_per_hour as f64)),
            series("without traffic", unhindered),
        ];
        return chart(fleets, "Goals an hour", &lines).to_string();
    }
    let of_jobs = |name, value: fn(&JobFigures) -> f64| {
        series(name, move |it| it.summary.jobs.as_ref().map(value))
    };
    let done = [series("done", |it| Some(it.jobs_per_hour? as f64))];
    let leads = [
        of_jobs("median", |it| it.lead_seconds_p50),
        of_jobs("95th percentile", |it| it.lead_seconds_p95),
    ];
    let mut busy = vec![of_jobs("robots", |it| 100.0 * it.robot_utilisation)];
    for (rank, station) in busiest_stations(fleets).into_iter().enumerate() {
        let name = shorten(station, 30) + if rank == 0 { " (bottleneck)" } else { "" };
        busy.push(series(&name, move |it| Some(it.busy(station))));
    }
    let charts = [
        ("Jobs an hour", &done[..]),
        ("Lead time in seconds", &leads),
        ("Busy, in percent", &busy),
    ];
    Column(charts.map(|(title, lines)| chart(fleets, title, lines)).into()).to_string()
}

fn has_jobs(fleets: &[Figures]) -> bool {
    fleets.iter().any(|fleet| fleet.summary.jobs.is_some())
}

fn tabulate_goals(fleets: &[Figures], conditions: Conditions) -> io::Result<()> {
    let most = fleets.iter().map(|fleet| fleet.goals_per_hour).fold(1, u64::max);
    let is_compared = fleets.iter().any(|fleet| fleet.share().is_some());
    let compared = if is_compared { "of no traffic  " } else { "" };
    output::line(format_args!("robots  faults  oldest goal  {compared}per robot  goals an hour"))?;
    for fleet in fleets {
        let Figures { robots, goals_per_hour: rate, .. } = *fleet;
        let (faults, oldest) = (fleet.faults(conditions), fleet.summary.oldest_goal_seconds);
        let share = fleet.share().map(|share| format!("{share:12.0}%  ")).unwrap_or_default();
        let each = rate as f64 / robots as f64;
        let bar = "#".repeat((BAR * rate).div_ceil(most) as usize);
        output::line(format_args!(
            "{robots:6}  {faults:6}  {oldest:9.0} s  {share}{each:9.1}  {rate:13}  {bar}"
        ))?;
    }
    Ok(())
}

fn tabulate_jobs(fleets: &[Figures], conditions: Conditions) -> io::Result<()> {
    let has_batteries = fleets.iter().any(|fleet| fleet.summary.batteries.is_some());
    let charging = if has_batteries { "lowest battery  chargers needed  " } else { "" };
    output::line(format_args!(
        "robots  faults  jobs an hour  left open  lead, median  lead, p95  robots busy  {charging}bottleneck"
    ))?;
    for fleet in fleets {
        let Some((jobs, rate)) = fleet.summary.jobs.as_ref().zip(fleet.jobs_per_hour) else {
            continue;
        };
        let JobFigures { jobs_open: open, lead_seconds_p50: median, lead_seconds_p95: p95, .. } =
            jobs;
        let (robots, faults, station) =
            (fleet.robots, fleet.faults(conditions), fleet.bottleneck());
        let busy = 100.0 * jobs.robot_utilisation;
        let charging = fleet
            .summary
            .batteries
            .as_ref()
            .map(|it| format!("{:13.0}%  {:>15}  ", it.lowest_battery, it.chargers_needed));
        let charging = charging.unwrap_or_default();
        output::line(format_args!(
            "{robots:6}  {faults:6}  {rate:12}  {open:9}  {median:10.0} s  {p95:7.0} s  {busy:10.0}%  {charging}{station}"
        ))?;
    }
    Ok(())
}

/// The stations that were the busiest under any fleet, the very busiest first.
fn busiest_stations(fleets: &[Figures]) -> Vec<&str> {
    let jobs = fleets.iter().filter_map(|fleet| fleet.summary.jobs.as_ref());
    let names: BTreeSet<&str> =
        jobs.flat_map(|it| it.station_seconds.keys()).map(String::as_str).collect();
    let peak = |name| fleets.iter().map(|fleet| (1e3 * fleet.busy(name)) as u64).max().unwrap_or(0);
    let mut names: Vec<&str> = names.into_iter().filter(|name| peak(name) > 0).collect();
    names.sort_by_key(|name| Reverse(peak(name)));
    names.truncate(STATIONS);
    names
}

fn series<'a>(name: &str, value: impl Fn(&Figures) -> Option<f64> + 'a) -> Series<'a> {
    (name.to_owned(), Box::new(value))
}

/// Some values against robots. A line that has no value is left out.
fn chart(fleets: &[Figures], title: &str, series: &[Series]) -> Chart {
    let points = |(_, value): &Series| -> Vec<[f64; 2]> {
        fleets.iter().filter_map(|fleet| Some([fleet.robots as f64, value(fleet)?])).collect()
    };
    let ends = [0, 1].map(|axis| {
        let most = series.iter().flat_map(points).map(|point| point[axis]).fold(1.0, f64::max);
        (1.05 * most).ceil()
    });
    let place = |point: [f64; 2]| [0, 1].map(|axis| point[axis] / ends[axis]);
    let pens = [0, 4, 1, 3, 5].map(|colour| Pen::Marked(COLOURS[colour]));
    let drawn = || pens.into_iter().zip(series).filter(|(_, line)| !points(line).is_empty());
    Chart {
        title: format!("{title} against robots"),
        x: Axis::even("Robots", ends[0] as u64),
        y: Axis::even(title, ends[1] as u64),
        lines: drawn()
            .map(|(pen, line)| (pen, points(line).into_iter().map(place).collect()))
            .collect(),
        legend: drawn().map(|(pen, (name, _))| (pen, name.clone())).collect(),
    }
}
