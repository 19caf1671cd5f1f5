//! The store's tables, and how records are written to them and read back.

use std::collections::BTreeMap;

use rusqlite::{Connection, Row, params};
use strum::VariantArray;

use super::history_tables::{self, to_json};
use crate::engine::{Header, Records};
use crate::formats::state::{self, SavedJob, SavedRobot, from_json};
use crate::formats::text::quote;
use crate::formats::{Fault, site};
use crate::model::site::SiteVersion;
use crate::model::{MAX_ROBOTS, MapLayer, check_name};

/// The version of the tables. A change to them needs a migration, and a sample in `test/formats/samples`.
const VERSION: u32 = MIGRATIONS.len() as u32;
/// What makes each version of the tables from the one before.
const MIGRATIONS: [&str; 2] = [VERSION_1, VERSION_2];
/// The most versions of the site that are kept, apart from the newest that is from the user's file.
const MOST_SITES: u64 = 200;

const VERSION_1: &str = "
    CREATE TABLE planner (map_frame TEXT NOT NULL, writes INTEGER NOT NULL, numbered INTEGER NOT NULL,
        paused INTEGER NOT NULL, job_clock REAL NOT NULL, last_event INTEGER NOT NULL) STRICT;
    CREATE TABLE robots (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
    CREATE TABLE jobs (id TEXT PRIMARY KEY, number INTEGER NOT NULL, json TEXT NOT NULL) STRICT;
    CREATE TABLE maps (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
    CREATE TABLE events (number INTEGER PRIMARY KEY, time REAL NOT NULL, json TEXT NOT NULL) STRICT;
";
const VERSION_2: &str = "
    CREATE TABLE modes (name TEXT PRIMARY KEY, mode TEXT NOT NULL) STRICT;
    CREATE TABLE sites (number INTEGER PRIMARY KEY, time REAL NOT NULL, sender TEXT NOT NULL,
        is_from_file INTEGER NOT NULL, yaml TEXT NOT NULL) STRICT;
    CREATE TABLE spans (event INTEGER NOT NULL, kind INTEGER NOT NULL, name TEXT NOT NULL,
        began REAL NOT NULL, ended REAL NOT NULL, PRIMARY KEY (event, kind)) STRICT, WITHOUT ROWID;
    CREATE TABLE timeline (bytes_so_far INTEGER PRIMARY KEY, began REAL NOT NULL, ended REAL NOT NULL,
        frames BLOB NOT NULL) STRICT;
    CREATE INDEX timeline_by_time ON timeline (ended);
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

/// Reads all but the history, and how many writes there have been.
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
        1..=VERSION => {}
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
    if version(database)? >= 2 {
        database.prepare("SELECT event, kind, spans.began, frames FROM spans, timeline")?;
        read_modes_and_sites(database, &mut records)?;
    }
    state::check(&records)?;
    Ok((records, writes))
}

fn read_modes_and_sites(database: &Connection, records: &mut Records) -> Result<(), TableError> {
    let mut modes = BTreeMap::new();
    for_each(database, "SELECT mode, name FROM modes", |mode, row| {
        let name: String = row.get(1)?;
        let mode =
            mode.parse().ok().filter(|_| check_name(&name).is_ok() && modes.len() < MAX_ROBOTS);
        let mode =
            mode.ok_or_else(|| Fault::new(format!("has a bad mode for {}", quote(&name))))?;
        modes.insert(name.into(), mode);
        Ok(())
    })?;
    records.modes = (!modes.is_empty()).then(|| modes.into());
    let newest = "SELECT yaml, number, time, sender, is_from_file FROM sites
        WHERE number IN (SELECT max(number) FROM sites GROUP BY is_from_file) ORDER BY number";
    for_each(database, newest, |yaml, row| {
        records.sites.push(read_site(yaml, row)?);
        Ok(())
    })
}

/// A version of the site, from a row with its YAML, number, time, sender and whether it is from the file.
pub fn read_site(yaml: &str, row: &Row<'_>) -> Result<SiteVersion, TableError> {
    let bad = |fault: Fault| Fault::new(format!("has a bad site: {}", fault.cause));
    Ok(SiteVersion {
        number: row.get(1)?,
        time: row.get(2)?,
        sender: row.get::<_, String>(3)?.into(),
        is_from_file: row.get(4)?,
        site: site::parse(yaml).map_err(bad)?.into(),
    })
}

/// Counts a write that follows `writes` others, and first makes or migrates the tables. The count shows
/// if a second planner uses the same store.
pub fn count_write(database: &Connection, frame: &str, writes: u64) -> Result<(), TableError> {
    let found = version(database)?;
    if found < VERSION && (found > 0 || writes == 0) {
        MIGRATIONS[found as usize..].iter().try_for_each(|it| database.execute_batch(it))?;
        database.pragma_update(None, "user_version", VERSION)?;
    }
    if found == 0 && writes == 0 {
        database.execute("INSERT INTO planner VALUES (?, 0, 0, 0, 0.0, 0)", [frame])?;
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

/// Writes rows, and drops those that are too old or too many.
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
    if let Some(modes) = &records.modes {
        run("DELETE FROM modes", params![])?;
        for (name, mode) in modes.iter() {
            run("INSERT INTO modes VALUES (?, ?)", params![name, mode.to_string()])?;
        }
    }
    for SiteVersion { number, time, sender, is_from_file, site } in &records.sites {
        let yaml = site::SiteDocument::new(site).to_yaml();
        run(
            "REPLACE INTO sites VALUES (?, ?, ?, ?, ?)",
            params![number, time, sender, is_from_file, yaml],
        )?;
        let old = "DELETE FROM sites WHERE number <= ?
            AND number IS NOT (SELECT max(number) FROM sites WHERE is_from_file)";
        run(old, params![number.saturating_sub(MOST_SITES)])?;
    }
    history_tables::write(database, records)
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
