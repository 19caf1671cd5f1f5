//! What `simulate` says of one fleet.

use std::io;

use fleet_mapf::formats::text::printable;
use fleet_mapf::sim::{Conditions, Summary};
use serde::Serialize;

use crate::output;

/// What one fleet has achieved.
#[derive(Serialize)]
pub struct Figures {
    pub robots: u64,
    /// For how long the fleet has worked.
    pub simulated_seconds: f64,
    pub goals_per_hour: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jobs_per_hour: Option<u64>,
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
        let unreached = match conditions {
            Conditions::Hostile => livelocks + starvations,
            _ if self.summary.jobs.is_some() => livelocks,
            _ => 0,
        };
        let jobs = self.summary.jobs.as_ref().map_or(0, |jobs| jobs.job_faults);
        collisions
            + deadlocks
            + limits_exceeded
            + unreached
            + jobs
            + self.summary.batteries.as_ref().map_or(0, |it| it.flat_batteries)
            + self.summary.goals_lost
            + self.summary.rules_broken.unwrap_or(0)
    }

    /// The goals that were reached, as a percentage of those without traffic.
    pub fn share(&self) -> Option<f64> {
        Some(100.0 * self.summary.goals_reached as f64 / self.goals_without_traffic?.max(1) as f64)
    }

    /// The percentage of the time in which a robot held at a station.
    pub fn busy(&self, station: &str) -> f64 {
        let seconds = self.summary.jobs.as_ref().and_then(|jobs| jobs.station_seconds.get(station));
        100.0 * seconds.copied().unwrap_or(0.0) / self.simulated_seconds
    }

    /// The busiest station and how busy it was, for people.
    pub fn bottleneck(&self) -> String {
        let station = self.summary.jobs.as_ref().and_then(|jobs| jobs.bottleneck.as_ref());
        station.map_or("none".into(), |it| format!("{}, {:.0}% busy", printable(it), self.busy(it)))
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
            row("jobs an hour", self.jobs_per_hour.unwrap_or(0).to_string())?;
            row("jobs left open", jobs.jobs_open.to_string())?;
            row("lead time, median", format!("{:.1} s", jobs.lead_seconds_p50))?;
            row("lead time, p95", format!("{:.1} s", jobs.lead_seconds_p95))?;
            row("robots busy", format!("{:.0}%", 100.0 * jobs.robot_utilisation))?;
            row("bottleneck", self.bottleneck())?;
            row("job faults", jobs.job_faults.to_string())?;
            row("oldest job", format!("{:.1} s", jobs.oldest_job_seconds))?;
        }
        if let Some(batteries) = &summary.batteries {
            row("charges", batteries.charges.to_string())?;
            row("flat batteries", batteries.flat_batteries.to_string())?;
            row("lowest battery", format!("{:.1}%", batteries.lowest_battery))?;
            row("chargers needed", batteries.chargers_needed.to_string())?;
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

/// A count for each hour, to the nearest whole one.
pub fn per_hour(count: u64, seconds: f64) -> u64 {
    (count as f64 * 3600.0 / seconds).round() as u64
}
