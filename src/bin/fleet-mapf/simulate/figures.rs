//! What `simulate` says of one fleet, and of several side by side.

use std::io;

use fleet_mapf::formats::chart::{Axis, COLOURS, Chart, Pen};
use fleet_mapf::sim::{Conditions, Summary};
use serde::Serialize;

use crate::output;

/// The characters in the longest bar.
const BAR: u64 = 30;

/// What one fleet has achieved.
#[derive(Serialize)]
pub struct Figures {
    pub robots: u64,
    pub goals_per_hour: u64,
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goals_without_traffic: Option<u64>,
}

impl Figures {
    /// How often something happened that must not, under these conditions.
    pub fn faults(&self, conditions: Conditions) -> u64 {
        let Summary { collisions, deadlocks, livelocks, starvations, limits_exceeded, .. } =
            self.summary;
        let unreached = if conditions == Conditions::Hostile { livelocks + starvations } else { 0 };
        let jobs = self.summary.jobs.as_ref().map_or(0, |jobs| jobs.job_faults);
        collisions
            + deadlocks
            + limits_exceeded
            + unreached
            + jobs
            + self.summary.goals_lost
            + self.summary.rules_broken.unwrap_or(0)
    }

    /// The goals that were reached, as a percentage of those without traffic.
    fn share(&self) -> Option<f64> {
        Some(100.0 * self.summary.goals_reached as f64 / self.goals_without_traffic?.max(1) as f64)
    }

    /// Prints every figure.
    pub fn describe(&self) -> io::Result<()> {
        let row = |name: &str, value: String| output::line(format_args!("{name:<22}{value}"));
        let summary = &self.summary;
        row("goals reached", summary.goals_reached.to_string())?;
        if let Some((ideal, share)) = self.goals_without_traffic.zip(self.share()) {
            row("without traffic", format!("{ideal}, of which that is {share:.1}%"))?;
        }
        row("goals an hour", self.goals_per_hour.to_string())?;
        if let Some(jobs) = &summary.jobs {
            row("jobs done", jobs.jobs_done.to_string())?;
            row("job faults", jobs.job_faults.to_string())?;
            row("oldest job", format!("{:.1} s", jobs.oldest_job_seconds))?;
        }
        row("collisions", summary.collisions.to_string())?;
        row("deadlocks", summary.deadlocks.to_string())?;
        row("livelocks", summary.livelocks.to_string())?;
        row("starvations", summary.starvations.to_string())?;
        row("goals lost", summary.goals_lost.to_string())?;
        row("limits exceeded", summary.limits_exceeded.to_string())?;
        if let Some(count) = summary.rules_broken {
            row("rules broken", count.to_string())?;
        }
        if let Some(metres) = summary.min_separation {
            row("least separation", format!("{metres:.3} m"))?;
        }
        row("longest standstill", format!("{:.1} s", summary.longest_standstill))?;
        row("oldest goal", format!("{:.1} s", summary.oldest_goal_seconds))?;
        row("worst miss", format!("{:.3} m", summary.worst_miss))?;
        if summary.jobs.is_some() {
            return Ok(());
        }
        row("goal to plan, p95", format!("{:.2} ms", 1e3 * summary.replan_seconds_p95))
    }
}

/// The goals an hour, to the nearest whole one.
pub fn per_hour(goals: u64, seconds: f64) -> u64 {
    (goals as f64 * 3600.0 / seconds).round() as u64
}

/// Prints a line for each fleet, with its goals an hour as a bar.
pub fn tabulate(fleets: &[Figures], conditions: Conditions) -> io::Result<()> {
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

/// Goals an hour against robots, for fleets in rising order that have each worked for `seconds`.
pub fn chart(fleets: &[Figures], seconds: f64) -> Chart {
    let reached = fleets.iter().map(|fleet| [fleet.robots, fleet.goals_per_hour]).collect();
    let unhindered = fleets
        .iter()
        .filter_map(|fleet| Some([fleet.robots, per_hour(fleet.goals_without_traffic?, seconds)]))
        .collect();
    let series: [(_, _, Vec<_>); 2] = [
        (Pen::Marked(COLOURS[0]), "reached", reached),
        (Pen::Marked(COLOURS[4]), "without traffic", unhindered),
    ];
    let ends = [0, 1].map(|axis| {
        let most = series.iter().flat_map(|it| &it.2).map(|point| point[axis]).fold(1, u64::max);
        most + most.div_ceil(20)
    });
    let place = |point: &[u64; 2]| [0, 1].map(|axis| point[axis] as f64 / ends[axis] as f64);
    let drawn = || series.iter().filter(|(.., points)| !points.is_empty());
    Chart {
        title: "Goals an hour against robots".to_owned(),
        x: Axis::even("Robots", ends[0]),
        y: Axis::even("Goals an hour", ends[1]),
        lines: drawn().map(|(pen, _, points)| (*pen, points.iter().map(place).collect())).collect(),
        legend: drawn().map(|&(pen, name, _)| (pen, name.to_owned())).collect(),
    }
}
