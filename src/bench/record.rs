//! One contestant's result on one instance, and its line of CSV.

use std::io;
use std::path::Path;

use super::suite::Instance;
use super::table::{self, Row};
use crate::formats::text::MIB;
use crate::formats::{Error, Fault, text};

/// How a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Status {
    /// A plan, proven to be within w.
    Certified,
    /// A plan.
    Uncertified,
    /// Proven to have no plan.
    Infeasible,
    /// No plan.
    Timeout,
    /// It was still running at the end of the grace period.
    Killed,
    /// It crashed, or refused its input.
    Failed,
    /// Its answer contradicts the known optimum.
    Wrong,
}

/// One contestant's result on one instance.
#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    /// What was solved.
    pub instance: Instance,
    /// The seconds that were allowed.
    pub limit: f64,
    /// The contestant's label.
    pub contestant: String,
    /// Whether the contestant is another program.
    pub peer: bool,
    /// How it ended.
    pub status: Status,
    /// The plan's sum of costs.
    pub cost: Option<u64>,
    /// The lower bound that the contestant proved.
    pub lower_bound: Option<u64>,
    /// The tree nodes that it expanded.
    pub expanded: Option<u64>,
    /// The wall time of the whole process.
    pub seconds: f64,
    /// Its peak resident memory, in megabytes.
    pub peak_mb: f64,
}

impl Record {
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
        let Instance { map, scenario, agents, w, optimal_cost } = &self.instance;
        let instance = (map, scenario, agents, w.as_f64(), optimal_cost, self.limit);
        let answer = (self.status.to_string(), self.cost, self.lower_bound, self.expanded);
        let usage = (self.seconds, self.peak_mb);
        csv.serialize((instance, &self.contestant, self.peer, answer, usage))?;
        csv.flush()
    }

    /// The cost of a plan that counts.
    pub(super) fn planned_cost(&self) -> Option<u64> {
        self.cost.filter(|_| matches!(self.status, Status::Certified | Status::Uncertified))
    }

    pub(super) fn is_certified(&self) -> bool {
        self.status == Status::Certified
    }

    /// Whether the answer cannot be true, given the instance's known optimum.
    pub(super) fn contradicts_optimum(&self) -> bool {
        self.instance.optimal_cost.is_some_and(|optimum| {
            let too_dear = |cost| self.is_certified() && cost > self.instance.w.times(optimum);
            self.status == Status::Infeasible
                || self.lower_bound.is_some_and(|bound| bound > optimum)
                || self.planned_cost().is_some_and(|cost| cost < optimum || too_dear(cost))
        })
    }

    fn of(row: &Row) -> Result<Self, Fault> {
        let whole = |column| row.get(column, "a whole number");
        let amount = |column| match row.require(column, "a number")? {
            amount @ 0.0..=1e9 => Ok(amount),
            _ => Err(row.fault(format!("{column} must be from 0 to 1e9"))),
        };
        Ok(Self {
            instance: Instance::of(row, 1)?,
            limit: amount("limit")?,
            contestant: row.name("contestant")?,
            peer: row
                .name("peer")?
                .to_lowercase()
                .parse()
                .map_err(|_| row.fault("peer must be true or false"))?,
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
pub fn load_records(path: &Path) -> Result<Vec<Record>, Error> {
    text::load(path, 64 * MIB, parse_records)
}

/// As [`load_records`], from text.
///
/// # Errors
/// If the text is malformed.
pub fn parse_records(text: &str) -> Result<Vec<Record>, Fault> {
    let mut records = Vec::new();
    table::for_each_row(text, |row| Record::of(row).map(|record| records.push(record)))?;
    Ok(records)
}
