//! A shift report: the spans of a period, added up.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::Serialize;
use utoipa::ToSchema;

use super::span::{Span, SpanKind};

/// The lengths that a report's intervals may have, in seconds. It takes the least that gives few enough.
const INTERVALS: [f64; 8] = [60.0, 300.0, 900.0, 3600.0, 10_800.0, 21_600.0, 86_400.0, 604_800.0];
const MOST_INTERVALS: f64 = 60.0;

/// What a fleet has done in a period. Times are seconds since 1970.
#[derive(Debug, PartialEq, Serialize, ToSchema)]
pub struct ShiftReport {
    /// The period. It is cut to the time of which there is a history.
    pub from: f64,
    pub to: f64,
    #[serde(flatten)]
    pub jobs: JobTally,
    pub jobs_per_hour: f64,
    /// The mean of the robots' utilisations.
    pub robot_utilisation: f64,
    /// For how long each robot has had a job.
    pub robots: Vec<Usage>,
    /// For how long robots have held at each station.
    pub stations: Vec<Usage>,
    /// The period in equal parts, of which the last may be cut short.
    pub intervals: Vec<Interval>,
}

/// The jobs that have ended in some time.
#[derive(Debug, PartialEq, Serialize, ToSchema)]
pub struct JobTally {
    pub jobs_done: usize,
    pub jobs_cancelled: usize,
    /// The median of the seconds from accepting a job until it was done. Null if none was.
    pub lead_seconds_p50: Option<f64>,
    /// The same at the 95th percentile.
    pub lead_seconds_p95: Option<f64>,
}

/// A part of a report's period.
#[derive(Debug, PartialEq, Serialize, ToSchema)]
pub struct Interval {
    pub from: f64,
    pub to: f64,
    #[serde(flatten)]
    pub jobs: JobTally,
}

/// How busy a robot or a station has been.
#[derive(Debug, PartialEq, Serialize, ToSchema)]
pub struct Usage {
    pub name: String,
    pub busy_seconds: f64,
    /// The share of the period, from 0 to 1.
    pub utilisation: f64,
}

/// The spans so far.
pub struct ReportBuilder {
    period: Range<f64>,
    interval: f64,
    /// By interval, the lead times of the jobs that were done, and the number that were cancelled.
    ended: Vec<(Vec<f64>, usize)>,
    /// The busy seconds by name.
    robots: BTreeMap<String, f64>,
    stations: BTreeMap<String, f64>,
}

impl ReportBuilder {
    /// A report that has these robots and stations even if they have done nothing.
    pub fn new(
        period: Range<f64>,
        robots: impl Iterator<Item = String>,
        stations: impl Iterator<Item = String>,
    ) -> Self {
        let length = period.end - period.start;
        let least = length / MOST_INTERVALS;
        let interval = INTERVALS.into_iter().find(|&it| it >= least).unwrap_or(least);
        Self {
            period,
            interval,
            ended: vec![(Vec::new(), 0); (length / interval).ceil() as usize],
            robots: robots.map(|name| (name, 0.0)).collect(),
            stations: stations.map(|name| (name, 0.0)).collect(),
        }
    }

    /// Counts as much of a span as lies in the period. A job counts in the interval in which it has ended.
    pub fn add(&mut self, Span { kind, name, began, ended }: Span) {
        let Range { start, end } = self.period;
        let overlap = ended.min(end) - began.max(start);
        let index = (((ended - start) / self.interval).ceil() as usize).checked_sub(1);
        let interval = index.filter(|_| ended <= end).and_then(|it| self.ended.get_mut(it));
        match (kind, interval) {
            (SpanKind::Done, Some((leads, _))) => leads.push((ended - began).max(0.0)),
            (SpanKind::Cancelled, Some((_, cancelled))) => *cancelled += 1,
            (SpanKind::Robot, _) if overlap > 0.0 => {
                *self.robots.entry(name).or_default() += overlap;
            }
            (SpanKind::Station, _) if overlap > 0.0 => {
                *self.stations.entry(name).or_default() += overlap;
            }
            _ => {}
        }
    }

    pub fn finish(self) -> ShiftReport {
        let Range { start: from, end: to } = self.period;
        let per_second = |amount: f64| if to > from { amount / (to - from) } else { 0.0 };
        let usage = |(name, busy_seconds)| Usage {
            name,
            busy_seconds,
            utilisation: per_second(busy_seconds),
        };
        let leads = self.ended.iter().flat_map(|(leads, _)| leads).copied().collect();
        let jobs = JobTally::new(leads, self.ended.iter().map(|(_, cancelled)| cancelled).sum());
        let interval = |(index, (leads, cancelled))| {
            let from = from + self.interval * index as f64;
            Interval {
                from,
                to: to.min(from + self.interval),
                jobs: JobTally::new(leads, cancelled),
            }
        };
        let worked: f64 = self.robots.values().sum();
        ShiftReport {
            from,
            to,
            jobs_per_hour: 3600.0 * per_second(jobs.jobs_done as f64),
            jobs,
            robot_utilisation: per_second(worked) / self.robots.len().max(1) as f64,
            robots: self.robots.into_iter().map(usage).collect(),
            stations: self.stations.into_iter().map(usage).collect(),
            intervals: self.ended.into_iter().enumerate().map(interval).collect(),
        }
    }
}

impl JobTally {
    fn new(mut leads: Vec<f64>, jobs_cancelled: usize) -> Self {
        leads.sort_unstable_by(f64::total_cmp);
        let percentile = |percent: usize| {
            leads.get((leads.len() * percent).div_ceil(100).checked_sub(1)?).copied()
        };
        Self {
            jobs_done: leads.len(),
            jobs_cancelled,
            lead_seconds_p50: percentile(50),
            lead_seconds_p95: percentile(95),
        }
    }
}
