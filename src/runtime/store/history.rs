//! Reading the store while the planner runs. Each query opens a connection of its own, so it can run on any
//! thread, and never holds up a write.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rusqlite::{Connection, OpenFlags, OptionalExtension, Params, Row, params};
use serde::Serialize;

use super::tables::{TableError, read_site};
use crate::dispatch::{JobRecord, Span, SpanKind};
use crate::engine::EventKind;
use crate::formats::Fault;
use crate::formats::frames::{self, WrittenFrame};
use crate::formats::state::{SavedJob, from_json};
use crate::model::JobState;
use crate::model::site::SiteVersion;

/// Why the store cannot be read.
pub type HistoryError = TableError;
type Result<T> = std::result::Result<T, HistoryError>;

/// The way to a store's jobs, sites and history.
#[derive(Clone)]
pub struct History {
    path: Arc<Path>,
}

/// An event, as the store has it.
#[derive(Serialize)]
pub struct StoredEvent {
    pub number: u64,
    pub time: f64,
    /// The other fields.
    #[serde(flatten)]
    pub kind: serde_json::Value,
}

impl StoredEvent {
    /// The event that stands for those between the number `after` and this one, if there are any.
    pub fn gap_since(&self, after: u64) -> Option<Self> {
        let count = Some(self.number - 1 - after).filter(|&count| count > 0)?;
        let kind = serde_json::to_value(EventKind::Dropped { count }).ok()?;
        Some(Self { number: self.number - 1, time: self.time, kind })
    }
}

/// Which jobs are wanted. The newest come first.
#[derive(Default)]
pub struct JobQuery {
    pub state: Option<JobState>,
    pub is_open: Option<bool>,
    pub robot: Option<String>,
    /// A part of the id, of the robot's name, or of the name of a station.
    pub text: Option<String>,
    /// Only the jobs whose numbers are below this.
    pub before: Option<u64>,
    pub limit: usize,
}

impl History {
    pub(super) fn new(path: &Path) -> Self {
        Self { path: path.into() }
    }

    /// The events with these numbers, the oldest first.
    pub fn events(&self, numbers: Range<u64>, limit: usize) -> Result<Vec<StoredEvent>> {
        let query = "SELECT number, time, json FROM events WHERE number >= ? AND number < ? ORDER BY number LIMIT ?";
        self.rows(query, params![numbers.start, numbers.end, limit], read_event)
    }

    /// The last events up to a number, the oldest first. With `skips_jobs`, none is about a job's coming or its progress.
    pub fn events_up_to(
        &self,
        last: u64,
        skips_jobs: bool,
        limit: usize,
    ) -> Result<Vec<StoredEvent>> {
        // Matching the start of the JSON is several times as fast as parsing it.
        let query = r#"SELECT * FROM (SELECT number, time, json FROM events WHERE number <= ? AND NOT (?
            AND (json GLOB '{"kind":"job"*' OR json GLOB '{"kind":"command","command":"submit_job"*'))
            ORDER BY number DESC LIMIT ?) ORDER BY number"#;
        self.rows(query, params![last, skips_jobs, limit], read_event)
    }

    /// The number of the last event before a time, by bisection. That is 0 if there is none.
    pub fn last_event_before(&self, time: f64) -> Result<u64> {
        let database = self.connect()?;
        let ends = "SELECT (SELECT min(number) FROM events), (SELECT max(number) FROM events)";
        let (first, last): (Option<u64>, Option<u64>) =
            database.query_row(ends, [], |row| row.try_into())?;
        let (mut low, mut high) = (first.unwrap_or(1), last.unwrap_or(0) + 1);
        while low < high {
            let middle = low.midpoint(high);
            let query = "SELECT time < ? FROM events WHERE number >= ? ORDER BY number LIMIT 1";
            let is_before = database.query_row(query, params![time, middle], |row| row.get(0))?;
            (low, high) = if is_before { (middle + 1, high) } else { (low, middle) };
        }
        Ok(low.saturating_sub(1))
    }

    /// The time of the oldest event, if there is one.
    pub fn start(&self) -> Result<Option<f64>> {
        let query = "SELECT time FROM events ORDER BY number LIMIT 1";
        Ok(self.connect()?.query_row(query, [], |row| row.get(0)).optional()?)
    }

    /// The job with this id, if it is open or is still remembered.
    pub fn job(&self, id: &str) -> Result<Option<Arc<JobRecord>>> {
        Ok(self.rows("SELECT json, number FROM jobs WHERE id = ?", [id], read_job)?.pop())
    }

    pub fn jobs(
        &self,
        JobQuery { state, is_open, robot, text, before, limit }: &JobQuery,
    ) -> Result<Vec<Arc<JobRecord>>> {
        let query = "SELECT json, number FROM jobs WHERE (?1 IS NULL OR number < ?1)
            AND (?2 IS NULL OR ?2 = json ->> 'state')
            AND (?6 IS NULL OR ?6 = (json ->> 'state' NOT IN ('done', 'cancelled')))
            AND (?3 IS NULL OR ?3 IN (json ->> 'robot', json ->> 'for_robot'))
            AND (?4 IS NULL OR instr(lower(id), lower(?4)) OR instr(lower(json ->> 'robot'), lower(?4))
                OR EXISTS (SELECT 1 FROM json_each(jobs.json, '$.ends') WHERE instr(lower(value), lower(?4)))
                OR EXISTS (SELECT 1 FROM json_each(jobs.json, '$.stops')
                    WHERE instr(lower(value ->> 'station'), lower(?4))))
            ORDER BY number DESC LIMIT ?5";
        let state = state.map(|it| it.to_string());
        self.rows(query, params![before, state, robot, text, limit, is_open], read_job)
    }

    /// Hands over each span that overlaps a period, and had ended by the event with the number `last`.
    pub fn for_each_span(
        &self,
        period: Range<f64>,
        last: u64,
        mut take: impl FnMut(Span),
    ) -> Result<()> {
        let query = "SELECT kind, name, began, ended FROM spans WHERE ended >= ? AND began <= ? AND event <= ?";
        let rows = self.rows(query, params![period.start, period.end, last], |row| {
            let (kind, name, began, ended) = row.try_into()?;
            let kind =
                SpanKind::from_repr(kind).ok_or(Fault::new("has a span of an unknown kind"))?;
            take(Span { kind, name, began, ended });
            Ok(())
        });
        rows.map(drop)
    }

    /// The versions of the site that are kept, the newest first, each with an empty site.
    pub fn site_versions(&self) -> Result<Vec<SiteVersion>> {
        let query =
            "SELECT NULL, number, time, sender, is_from_file FROM sites ORDER BY number DESC";
        self.rows(query, [], |row| read_site("version: 1", row))
    }

    pub fn site(&self, number: u64) -> Result<Option<SiteVersion>> {
        let query = "SELECT yaml, number, time, sender, is_from_file FROM sites WHERE number = ?";
        Ok(self
            .rows(query, [i64::try_from(number).ok()], |row| {
                read_site(&row.get::<_, String>(0)?, row)
            })?
            .pop())
    }

    /// The time of the newest event or frame, and the newest frame.
    pub fn end(&self) -> Result<(Option<f64>, Option<WrittenFrame>)> {
        let query = "SELECT time FROM events ORDER BY number DESC LIMIT 1";
        let event: Option<f64> =
            self.connect()?.query_row(query, [], |row| row.get(0)).optional()?;
        let frame = self
            .timeline()?
            .map(|times| self.frames(times.end))
            .transpose()?
            .and_then(|mut it| it.pop());
        Ok((event.into_iter().chain(frame.as_ref().map(|it| it.time)).reduce(f64::max), frame))
    }

    /// The times of the first and the last frame of the timeline, if it has any.
    pub fn timeline(&self) -> Result<Option<Range<f64>>> {
        let query = "SELECT (SELECT began FROM timeline ORDER BY ended LIMIT 1), (SELECT max(ended) FROM timeline)";
        let (began, ended): (Option<f64>, Option<f64>) =
            self.connect()?.query_row(query, [], |row| row.try_into())?;
        Ok(began.zip(ended).map(|(began, ended)| began..ended))
    }

    /// The frames that were written together, of which the last is the first such at or after a time.
    pub fn frames(&self, time: f64) -> Result<Vec<WrittenFrame>> {
        let query = "SELECT frames FROM timeline WHERE ended >= ? ORDER BY ended LIMIT 1";
        let mut rows =
            self.rows(query, [time], |row| Ok(frames::unpack(&row.get::<_, Vec<u8>>(0)?)?))?;
        Ok(rows.pop().unwrap_or_default())
    }

    fn rows<T>(
        &self,
        query: &str,
        values: impl Params,
        read: impl FnMut(&Row<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.connect()?.prepare(query)?.query_and_then(values, read)?.collect()
    }

    fn connect(&self) -> Result<Connection> {
        Ok(Connection::open_with_flags(&self.path, OpenFlags::SQLITE_OPEN_READ_ONLY)?)
    }
}

fn read_event(row: &Row<'_>) -> Result<StoredEvent> {
    let kind = from_json(&row.get::<_, String>(2)?)?;
    Ok(StoredEvent { number: row.get(0)?, time: row.get(1)?, kind })
}

fn read_job(row: &Row<'_>) -> Result<Arc<JobRecord>> {
    let job: SavedJob = from_json(&row.get::<_, String>(0)?)?;
    Ok(job.into_record(row.get(1)?, f64::INFINITY)?)
}
