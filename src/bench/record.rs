//! One contestant's result on one instance, and its line of CSV.

use std::io;
use std::path::Path;

use serde::Deserialize;

use super::suite::BenchInstance;
use crate::formats::csv_table::{self, CsvRow};
use crate::formats::text::{self, MIB};
use crate::formats::{Error, Fault};

/// How a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, Deserialize)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
#[serde(rename_all = "lowercase")]
pub enum RunStatus {
    /// A plan, proven to be within w.
    Certified,
    /// A plan without that proof.
    Uncertified,
    /// Proven to have no plan.
    Infeasible,
    /// No plan within the time limit.
    Timeout,
    /// The process was still running at the end of the grace period.
    Killed,
    /// The process crashed, or refused its input.
    Failed,
    /// The answer contradicts the known optimum.
    Wrong,
}

/// One contestant's result on one instance.
#[derive(Debug, Clone, PartialEq)]
pub struct RunRecord {
    /// What was solved.
    pub instance: BenchInstance,
    /// The seconds that were allowed.
    pub limit: f64,
    /// The contestant's label.
    pub contestant: String,
    /// Whether the contestant is another program.
    pub peer: bool,
    /// How the run ended.
    pub status: RunStatus,
    /// The plan's sum of costs.
    pub cost: Option<u64>,
    /// The lower bound that the contestant proved.
    pub lower_bound: Option<u64>,
    /// The tree nodes that the contestant expanded.
    pub expanded: Option<u64>,
    /// The wall time of the whole process.
    pub seconds: f64,
    /// The peak resident memory of the process, in megabytes.
    pub peak_mb: f64,
}

impl RunRecord {
    /// The names of the columns.
    pub const HEADER: [&str; 14] = [
        "map",
        "scenario",
        "agents",
        "w",
        "optimal_cost",
        "limit",
        "contestant",
        "peer",
        "status",
        "cost",
        "lower_bound",
        "expanded",
        "seconds",
        "peak_mb",
    ];

    /// Writes this record, and flushes it so that a run that is cut short loses nothing.
    ///
    /// # Errors
    /// If the writer fails.
    pub fn write(&self, csv: &mut csv::Writer<impl io::Write>) -> io::Result<()> {
        let BenchInstance { map, scenario, agents, w, optimal_cost } = &self.instance;
        let instance = (map, scenario, agents, w.as_f64(), optimal_cost, self.limit);
        let answer = (self.status.to_string(), self.cost, self.lower_bound, self.expanded);
        let usage = (self.seconds, self.peak_mb);
        csv.serialize((instance, &self.contestant, self.peer, answer, usage))?;
        csv.flush()
    }

    /// The plan's cost, unless the run has no plan or its answer was wrong.
    pub(super) fn planned_cost(&self) -> Option<u64> {
        self.cost.filter(|_| matches!(self.status, RunStatus::Certified | RunStatus::Uncertified))
    }

    pub(super) fn is_certified(&self) -> bool {
        self.status == RunStatus::Certified
    }

    /// Whether the answer cannot be true, given the instance's known optimum.
    pub(super) fn contradicts_optimum(&self) -> bool {
        self.instance.optimal_cost.is_some_and(|optimum| {
            let exceeds_w = |cost| self.is_certified() && cost > self.instance.w.times(optimum);
            self.status == RunStatus::Infeasible
                || self.lower_bound.is_some_and(|bound| bound > optimum)
                || self.planned_cost().is_some_and(|cost| cost < optimum || exceeds_w(cost))
        })
    }

    fn of(row: &CsvRow) -> Result<Self, Fault> {
        let whole = |column| row.get(column, "a whole number");
        let amount = |column| match row.require(column, "a number")? {
            amount @ 0.0..=1e9 => Ok(amount),
            _ => Err(row.fault(format!("{column} must be from 0 to 1e9"))),
        };
        let is_peer = |text: String| text.to_lowercase().parse().ok();
        Ok(Self {
            instance: BenchInstance::of(row, 1)?,
            limit: amount("limit")?,
            contestant: row.name("contestant")?,
            peer: is_peer(row.name("peer")?)
                .ok_or_else(|| row.fault("peer must be true or false"))?,
            status: row.require("status", "a status, such as certified")?,
            cost: whole("cost")?,
            lower_bound: whole("lower_bound")?,
            expanded: whole("expanded")?,
            seconds: amount("seconds")?,
            peak_mb: amount("peak_mb")?,
        })
    }
}

/// Reads the records that a run wrote.
///
/// # Errors
/// If the file is unreadable, malformed or past a limit.
pub fn load_records(path: &Path) -> Result<Vec<RunRecord>, Error> {
    text::load(path, 64 * MIB, parse_records)
}

/// As [`load_records`], from text.
///
/// # Errors
/// If the text is malformed.
pub fn parse_records(text: &str) -> Result<Vec<RunRecord>, Fault> {
    let mut records = Vec::new();
    csv_table::for_each_row(text, |row| RunRecord::of(row).map(|record| records.push(record)))?;
    Ok(records)
}
