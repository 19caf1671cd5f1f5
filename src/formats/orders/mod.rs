//! A warehouse's order list: a CSV table with a row for each stop.

mod time;

use std::path::Path;

use rustc_hash::FxHashMap;

use self::time::TimeCell;
use super::csv_table::{self, CsvRow};
use super::text::{self, MIB, quote, suggest};
use super::{Error, Fault};
use crate::model::site::Site;
use crate::model::{Job, JobStop, LONGEST_HOLD, MAX_STOPS};

const MOST_BYTES: u64 = 64 * MIB;
const MOST_ROWS: usize = 500_000;
const OPTIONAL_COLUMNS: [&str; 3] = ["hold", "priority", "robot"];

/// A job, and when it comes.
#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    /// The seconds after the earliest order.
    pub time: f64,
    pub job: Job,
}

/// Reads the orders for a site, the earliest first. A stop that has no `hold` gets `usual_hold` seconds.
pub fn load(path: &Path, site: &Site, usual_hold: f64) -> Result<Vec<Order>, Error> {
    text::load(path, MOST_BYTES, |text| parse(text, site, usual_hold))
}

/// As [`load`], from text.
pub fn parse(text: &str, site: &Site, usual_hold: f64) -> Result<Vec<Order>, Fault> {
    let mut list = OrderList {
        site,
        usual_hold,
        stations: site.stations.keys().map(|name| (name.to_lowercase(), name.as_str())).collect(),
        jobs: Vec::new(),
        numbers: FxHashMap::default(),
        times: Vec::new(),
        owners: Vec::new(),
        rows: 0,
    };
    csv_table::for_each_row_under(text, "station", |row| list.add(row))?;
    if list.jobs.is_empty() {
        return Err(Fault::new("has no orders"));
    }
    let undated = |job| Order { time: f64::INFINITY, job };
    let mut orders: Vec<Order> = list.jobs.into_iter().map(undated).collect();
    for (owner, time) in list.owners.into_iter().zip(time::seconds(&list.times)?) {
        orders[owner].time = orders[owner].time.min(time);
    }
    orders.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(orders)
}

/// The rows so far.
struct OrderList<'a> {
    site: &'a Site,
    usual_hold: f64,
    /// The stations' names, by the same in lower case.
    stations: FxHashMap<String, &'a str>,
    /// The jobs, and their indices by id.
    jobs: Vec<Job>,
    numbers: FxHashMap<String, usize>,
    /// The times, and the index of each one's job.
    times: Vec<TimeCell>,
    owners: Vec<usize>,
    rows: usize,
}

impl OrderList<'_> {
    fn add(&mut self, row: &CsvRow) -> Result<(), Fault> {
        if self.rows == 0 {
            row.refuse_misspelt(&OPTIONAL_COLUMNS)?;
        } else if self.rows == MOST_ROWS {
            return Err(row.fault(format!("there are more than {MOST_ROWS} rows")));
        }
        self.rows += 1;
        let id: String = row.require("order", "text")?;
        let stop = self.stop(row)?;
        let number = *self.numbers.entry(id.clone()).or_insert(self.jobs.len());
        let is_first = number == self.jobs.len();
        if is_first {
            self.jobs.push(Job { id, ..Job::default() });
        }
        if is_first || row.text("time").is_some() {
            let (text, value) = (row.require("time", "text")?, row.get("time", "a number"));
            self.times.push(TimeCell { line: row.line(), text, number: value.unwrap_or(None) });
            self.owners.push(number);
        }

        let job = &mut self.jobs[number];
        if job.stops.len() == MAX_STOPS {
            return Err(row.fault(format!("{} has more than {MAX_STOPS} stops", quote(&job.id))));
        }
        job.stops.push(stop);
        agree(&mut job.priority, row.get("priority", "a whole number")?, row, "priority")?;
        agree(&mut job.robot, row.get("robot", "text")?, row, "robot")?;
        job.check().map_err(|reason| row.fault(reason))
    }

    fn stop(&self, row: &CsvRow) -> Result<JobStop, Fault> {
        let given: String = row.require("station", "text")?;
        let Some(&name) = self.stations.get(&given.to_lowercase()) else {
            let likely = suggest(&given, self.stations.keys().map(String::as_str));
            let hint = likely.map(|it| format!("; did you mean {}?", quote(self.stations[it])));
            let (given, hint) = (quote(&given), hint.unwrap_or_default());
            return Err(row.fault(format!("the site has no station {given}{hint}")));
        };
        let hold = row.get("hold", "a number of seconds")?.unwrap_or(self.usual_hold);
        if !(0.0..=LONGEST_HOLD).contains(&hold) {
            return Err(row.fault(format!("hold must be from 0 to {LONGEST_HOLD} seconds")));
        }
        let station = &self.site.stations[name];
        Ok(JobStop {
            station: name.to_owned(),
            at: station.at,
            yaw: station.yaw,
            hold,
            wait: false,
        })
    }
}

/// Takes a value that holds for a whole order, and that any of its rows may give.
fn agree<T: Default + PartialEq>(
    known: &mut T,
    given: Option<T>,
    row: &CsvRow,
    column: &str,
) -> Result<(), Fault> {
    match given.filter(|given| *given != T::default()) {
        Some(given) if *known == T::default() => *known = given,
        Some(given) if *known != given => {
            return Err(row.fault(format!("an earlier row of this order has another {column}")));
        }
        _ => {}
    }
    Ok(())
}
