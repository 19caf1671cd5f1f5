//! The store's tables, and how records are written to them and read back.

use rusqlite::{Connection, Row, params};
use serde::Serialize;
use strum::VariantArray;

use crate::engine::{Header, Records};
use crate::formats::Fault;
use crate::formats::state::{self, SavedJob, SavedRobot, from_json};
use crate::formats::text::quote;
use crate::model::MapLayer;

/// The version of the tables. A change to them needs a migration, and a sample in `test/formats/samples`.
const VERSION: u32 = 1;
/// Events are kept for this many seconds, which is 30 days, and up to this number.
const EVENT_AGE: f64 = 30.0 * 86_400.0;
const MOST_EVENTS: u64 = 1_000_000;

const TABLES: &str = "
    CREATE TABLE planner (map_frame TEXT NOT NULL, writes INTEGER NOT NULL, numbered INTEGER NOT NULL,
        paused INTEGER NOT NULL, job_clock REAL NOT NULL, last_event INTEGER NOT NULL) STRICT;
    CREATE TABLE robots (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
    CREATE TABLE jobs (id TEXT PRIMARY KEY, number INTEGER NOT NULL, json TEXT NOT NULL) STRICT;
    CREATE TABLE maps (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
    CREATE TABLE events (number INTEGER PRIMARY KEY, time REAL NOT NULL, json TEXT NOT NULL) STRICT;
";

/// The name of the lattice in the table `maps`, which was also the ending of its file.
pub const LATTICE: &str = "lattice";

/// The name of a layer in the table `maps`, which was also the ending of its file.
pub fn layer_name(layer: MapLayer) -> &'static str {
    ["map", "keepout", "speed"][layer as usize]
}

/// Why the tables cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    /// The database can be read, and is not what this planner may use.
    #[error("{}", .0.cause)]
    Unfit(Fault),
    #[error("it is another program's database")]
    Foreign,
}

impl From<Fault> for TableError {
    fn from(fault: Fault) -> Self {
        Self::Unfit(fault)
    }
}

/// Reads all but the events, and how many writes there have been.
pub fn read(database: &Connection, frame: &str) -> Result<(Records, u64), TableError> {
    let check: String = database.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
    if check != "ok" {
        return Err(Fault::new(format!("is corrupt: {}", check.replace('\n', " "))).into());
    }
    match version(database)? {
        0 if database.prepare("SELECT * FROM sqlite_schema")?.exists([])? => {
            return Err(TableError::Foreign);
        }
        0 => return Err(Fault::new("has no tables: its log may be missing").into()),
        VERSION => {}
        other => {
            let cause = format!("has version {other}, and the newest that is read is {VERSION}");
            return Err(Fault::new(cause).into());
        }
    }
    database.prepare("SELECT number, time, json FROM events")?;
    let query = "SELECT map_frame, writes, numbered, paused, job_clock, last_event FROM planner";
    let (map_frame, writes, numbered, paused, job_clock, last_event): (String, _, _, _, _, _) =
        database.query_row(query, [], |row| row.try_into())?;
    if map_frame != frame {
        return Err(Fault::new(format!("is for the frame {}", quote(&map_frame))).into());
    }
    let header = Header { numbered, paused, job_clock, last_event };
    let mut records = Records { header, ..Records::default() };
    for_each(database, "SELECT json FROM robots ORDER BY rowid", |json, _| {
        records.robots.push(from_json::<SavedRobot>(json)?.into_row()?);
        Ok(())
    })?;
    for_each(database, "SELECT json, number FROM jobs ORDER BY number", |json, row| {
        records.jobs.push(from_json::<SavedJob>(json)?.into_record(row.get(1)?, job_clock)?);
        Ok(())
    })?;
    for_each(database, "SELECT json, name FROM maps ORDER BY rowid", |json, row| {
        let name: String = row.get(1)?;
        match MapLayer::VARIANTS.iter().find(|&&layer| layer_name(layer) == name) {
            Some(&layer) => {
                records.maps.push((layer, Some(state::map::parse(json, frame)?.into())));
            }
            None => records.lattice = Some(state::lattice::parse(json, frame)?),
        }
        Ok(())
    })?;
    state::check(&records)?;
    Ok((records, writes))
}

/// Counts a write that follows `writes` others, and makes the tables if this is the first. The count shows
/// if a second planner uses the same store.
pub fn count_write(database: &Connection, frame: &str, writes: u64) -> Result<(), TableError> {
    if writes == 0 && version(database)? == 0 {
        database.execute_batch(TABLES)?;
        database.execute("INSERT INTO planner VALUES (?, 0, 0, 0, 0.0, 0)", [frame])?;
        database.pragma_update(None, "user_version", VERSION)?;
    }
    let mut update =
        database.prepare_cached("UPDATE planner SET writes = ?1 + 1 WHERE writes = ?1")?;
    match update.execute([writes])? {
        1 => Ok(()),
        _ => {
            Err(Fault::new("another planner has written to it; stop that, and restart this one")
                .into())
        }
    }
}

/// Writes rows, and drops the events that are too old or too many.
pub fn write(database: &Connection, frame: &str, records: &Records) -> rusqlite::Result<()> {
    let run = |sql, values: &[&dyn rusqlite::ToSql]| database.prepare_cached(sql)?.execute(values);
    let Header { numbered, paused, job_clock, last_event } = records.header;
    let header = "UPDATE planner SET numbered = ?, paused = ?, job_clock = ?, last_event = ?";
    run(header, params![numbered, paused, job_clock, last_event])?;
    for (name, robot) in &records.robots {
        let upsert = "INSERT INTO robots VALUES (?1, ?2) ON CONFLICT DO UPDATE SET json = ?2";
        match robot {
            Some(robot) => run(upsert, params![name, to_json(&SavedRobot::new(name, robot))?])?,
            None => run("DELETE FROM robots WHERE name = ?", params![name])?,
        };
    }
    for id in &records.forgotten_jobs {
        run("DELETE FROM jobs WHERE id = ?", params![id])?;
    }
    for job in &records.jobs {
        let upsert =
            "INSERT INTO jobs VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET number = ?2, json = ?3";
        run(upsert, params![job.job.id, job.number, to_json(&SavedJob::from(&**job))?])?;
    }
    let maps = records.maps.iter().map(|(layer, map)| {
        let json = map.as_ref().map(|map| state::map::to_text(frame, map));
        if json == Some(None) {
            log::warn!("the {layer} is too speckled to be stored");
        }
        (layer_name(*layer), json.flatten())
    });
    let lattice = records.lattice.map(|pin| (LATTICE, Some(state::lattice::to_text(frame, pin))));
    for (name, json) in maps.chain(lattice) {
        match json {
            Some(json) => run("REPLACE INTO maps VALUES (?, ?)", params![name, json])?,
            None => run("DELETE FROM maps WHERE name = ?", params![name])?,
        };
    }
    for event in &records.events {
        run(
            "REPLACE INTO events VALUES (?, ?, ?)",
            params![event.number, event.time, to_json(&event.kind)?],
        )?;
    }
    if let Some(last) = records.events.last() {
        let oldest =
            "SELECT number FROM events WHERE number > ? AND time >= ? ORDER BY number LIMIT 1";
        let limits = params![last.number.saturating_sub(MOST_EVENTS), last.time - EVENT_AGE];
        let kept: u64 = database.prepare_cached(oldest)?.query_row(limits, |row| row.get(0))?;
        run("DELETE FROM events WHERE number < ?", params![kept])?;
    }
    Ok(())
}

fn version(database: &Connection) -> rusqlite::Result<u32> {
    database.pragma_query_value(None, "user_version", |row| row.get(0))
}

/// Hands each row of a query to `take`, with the JSON in its first column.
fn for_each(
    database: &Connection,
    query: &str,
    mut take: impl FnMut(&str, &Row<'_>) -> Result<(), TableError>,
) -> Result<(), TableError> {
    let mut statement = database.prepare(query)?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        take(&row.get::<_, String>(0)?, row)?;
    }
    Ok(())
}

fn to_json(value: &impl Serialize) -> rusqlite::Result<String> {
    serde_json::to_string(value)
        .map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}
