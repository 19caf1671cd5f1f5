//! A shift report as CSV: one table, with a row for the period, each interval, each robot and each station.

use chrono::{DateTime, SecondsFormat};

use crate::dispatch::{JobTally, ShiftReport};

const COLUMNS: [&str; 10] = [
    "kind",
    "name",
    "from",
    "to",
    "jobs_done",
    "jobs_cancelled",
    "lead_seconds_p50",
    "lead_seconds_p95",
    "busy_seconds",
    "utilisation",
];

/// The report, with its times in UTC.
pub fn to_csv(report: &ShiftReport) -> Vec<u8> {
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(COLUMNS).ok();
    let mut add = |kind: &str,
                   name: &str,
                   [from, to]: [f64; 2],
                   jobs: Option<&JobTally>,
                   usage: [Option<f64>; 2]| {
        let counts = [jobs.map(|it| it.jobs_done), jobs.map(|it| it.jobs_cancelled)];
        let leads = jobs.map_or([None; 2], |it| [it.lead_seconds_p50, it.lead_seconds_p95]);
        let mut row = vec![kind.to_owned(), as_text(name), date(from), date(to)];
        row.extend(counts.map(|count| count.map(|it| it.to_string()).unwrap_or_default()));
        row.extend(
            leads
                .into_iter()
                .chain(usage)
                .map(|number| number.map(|it| format!("{it:.3}")).unwrap_or_default()),
        );
        table.write_record(row).ok();
    };
    let period = [report.from, report.to];
    add("period", "", period, Some(&report.jobs), [None, Some(report.robot_utilisation)]);
    for interval in &report.intervals {
        add("interval", "", [interval.from, interval.to], Some(&interval.jobs), [None; 2]);
    }
    for (kind, all) in [("robot", &report.robots), ("station", &report.stations)] {
        for usage in all {
            add(kind, &usage.name, period, None, [usage.busy_seconds, usage.utilisation].map(Some));
        }
    }
    table.into_inner().unwrap_or_default()
}

/// A name that no spreadsheet takes for a formula, even one that splits cells at semicolons.
fn as_text(name: &str) -> String {
    let guard = |part: &str| {
        let is_formula = part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    name.split_inclusive(';').map(guard).collect()
}

fn date(seconds: f64) -> String {
    let date = DateTime::from_timestamp(seconds as i64, 0);
    date.map(|it| it.to_rfc3339_opts(SecondsFormat::Secs, true)).unwrap_or_default()
}
