//! The `time` column of an order list: seconds, times of day, or dates and times.
//!
//! Whether 01/02/2026 has the day or the month first is decided by the whole column, and never guessed.

use chrono::{DateTime, NaiveDate, NaiveTime, Timelike};

use crate::formats::Fault;
use crate::formats::text::quote;

/// The most seconds from the first time to the last: a year.
const LONGEST_SPAN: f64 = 366.0 * 86_400.0;
/// A spreadsheet keeps a date as days since 1900, which come to this much from 1982 to 2091.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 30_000.0..70_000.0;

const TIMES: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];
const PLAIN_DATES: [&str; 5] = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d-%b-%Y", "%d %b %Y"];
const DAY_FIRST: [&str; 2] = ["%d/%m/%Y", "%d-%m-%Y"];
const MONTH_FIRST: [&str; 2] = ["%m/%d/%Y", "%m-%d-%Y"];

/// One value of the column.
pub struct TimeCell {
    pub line: usize,
    pub text: String,
    /// The value, if it is a number as the table writes numbers.
    pub number: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
enum TimeKind {
    #[strum(to_string = "a number of seconds")]
    Seconds,
    #[strum(to_string = "a time of day")]
    OfDay,
    #[strum(to_string = "a date and time")]
    Local,
    #[strum(to_string = "a date and time with a zone")]
    Zoned,
}

/// The seconds from the earliest time to each.
pub fn seconds(column: &[TimeCell]) -> Result<Vec<f64>, Fault> {
    let is_days = |cell: &TimeCell| cell.number.is_some_and(|it| SPREADSHEET_DAYS.contains(&it));
    let times = match (read_all(column, &DAY_FIRST), read_all(column, &MONTH_FIRST)) {
        (Ok(day_first), Ok(month_first)) => {
            if let Some(index) =
                (0..column.len()).find(|&it| (day_first[it] - month_first[it]).abs() > 1.0)
            {
                let cause = "may have the day or the month first: write dates as 2026-03-01";
                return Err(column[index].fault(cause));
            }
            day_first
        }
        (Ok(times), Err(_)) | (Err(_), Ok(times)) => times,
        (Err(a), Err(b)) => return Err(if a.line > b.line { a } else { b }),
    };
    if column.iter().all(is_days) && times.iter().all(|&it| it < 31.0) {
        // Such a list would be played within half a minute, in place of up to a month.
        if let Some(cell) = column.iter().find(|it| it.number.is_some_and(|it| it.fract() != 0.0)) {
            return Err(
                cell.fault("looks like a spreadsheet's day number: format it as a date and time")
            );
        }
    }
    match times.iter().position(|&it| it > LONGEST_SPAN) {
        Some(index) => Err(column[index].fault("is more than a year after the earliest")),
        None => Ok(times),
    }
}

fn read_all(column: &[TimeCell], dates: &[&str]) -> Result<Vec<f64>, Fault> {
    let (mut times, mut first) = (Vec::with_capacity(column.len()), None);
    for cell in column {
        let (kind, time) = cell.read(dates).ok_or_else(|| {
            cell.fault("must be seconds, a time such as 8:05:30, or one such as 2026-03-01 8:05:30")
        })?;
        let (wanted, line) = *first.get_or_insert((kind, cell.line));
        if kind != wanted {
            return Err(cell.fault(&format!("is {kind}, and line {line} has {wanted}")));
        }
        times.push(time);
    }
    let earliest = times.iter().copied().fold(f64::INFINITY, f64::min);
    // Seconds since 1970 keep only a few decimals.
    Ok(times.into_iter().map(|time| ((time - earliest) * 1e3).round() / 1e3).collect())
}

impl TimeCell {
    fn fault(&self, cause: &str) -> Fault {
        Fault::at(self.line, format!("the time {} {cause}", quote(&self.text)))
    }

    fn read(&self, dates: &[&str]) -> Option<(TimeKind, f64)> {
        if let Some(number) = self.number {
            return number.is_finite().then_some((TimeKind::Seconds, number));
        }
        // Some systems put a narrow space before "PM".
        let text = self.text.replace(char::is_whitespace, " ");
        if let Some(time) = time_of_day(&text) {
            return Some((TimeKind::OfDay, time));
        }
        if let Ok(time) = text.parse::<DateTime<chrono::FixedOffset>>() {
            return Some((TimeKind::Zoned, time.timestamp_millis() as f64 / 1e3));
        }
        PLAIN_DATES.iter().chain(dates).find_map(|format| {
            let (date, rest) = date(&text, format)?;
            let rest = rest.trim_start_matches([' ', 'T', ',']);
            let time = if rest.is_empty() { 0.0 } else { time_of_day(rest)? };
            Some((TimeKind::Local, f64::from(date.to_epoch_days()) * 86_400.0 + time))
        })
    }
}

/// The date with which a text starts, and the rest. A year of two digits counts only at the date's end.
fn date<'a>(text: &'a str, format: &str) -> Option<(NaiveDate, &'a str)> {
    let in_full = NaiveDate::parse_and_remainder(text, format).ok();
    let short = format.strip_suffix("%Y").map(|start| format!("{start}%y"));
    let is_modern = |(date, _): &(NaiveDate, &str)| date.to_epoch_days() >= 0;
    in_full.filter(is_modern).or_else(|| NaiveDate::parse_and_remainder(text, &short?).ok())
}

fn time_of_day(text: &str) -> Option<f64> {
    let text = text.replace(',', ".");
    let time = TIMES.iter().find_map(|format| NaiveTime::parse_from_str(&text, format).ok())?;
    Some(f64::from(time.num_seconds_from_midnight()) + f64::from(time.nanosecond()) / 1e9)
}
