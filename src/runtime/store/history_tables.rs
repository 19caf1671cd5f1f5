//! Writing the history, and keeping it within its limits: the events, their spans, and the timeline.

use rusqlite::{Connection, OptionalExtension, params};
use serde::Serialize;

use crate::dispatch::Span;
use crate::engine::{Frame, Records};
use crate::formats::frames;
use crate::formats::text::MIB;

const DAY: f64 = 86_400.0;
/// Events and their spans are kept for this many seconds, and up to this number of events.
const EVENT_AGE: f64 = 30.0 * DAY;
const MOST_EVENTS: u64 = 1_000_000;
/// The timeline is kept for this many seconds, and up to this size.
const TIMELINE_AGE: f64 = DAY;
const TIMELINE_BYTES: u64 = 200 * MIB;

pub fn write(
    database: &Connection,
    Records { events, spans, frames, .. }: &Records,
) -> rusqlite::Result<()> {
    let run = |sql, values: &[&dyn rusqlite::ToSql]| database.prepare_cached(sql)?.execute(values);
    if let Some((first, last)) = events.first().zip(events.last()) {
        for event in events {
            run(
                "REPLACE INTO events VALUES (?, ?, ?)",
                params![event.number, event.time, to_json(&event.kind)?],
            )?;
        }
        // A write that was reported as failed may have left spans under these numbers.
        run("DELETE FROM spans WHERE event >= ?", params![first.number])?;
        for (event, Span { kind, name, began, ended }) in spans {
            run(
                "INSERT INTO spans VALUES (?, ?, ?, ?, ?)",
                params![event, *kind as u8, name, began, ended],
            )?;
        }
        let oldest =
            "SELECT number FROM events WHERE number > ? AND time >= ? ORDER BY number LIMIT 1";
        let limits = params![last.number.saturating_sub(MOST_EVENTS), last.time - EVENT_AGE];
        let kept: u64 = database.prepare_cached(oldest)?.query_row(limits, |row| row.get(0))?;
        run("DELETE FROM events WHERE number < ?", params![kept])?;
        run("DELETE FROM spans WHERE event < ?", params![kept])?;
    }
    write_timeline(database, frames)
}

fn write_timeline(database: &Connection, frames: &[Frame]) -> rusqlite::Result<()> {
    let Some((first, last)) = frames.first().zip(frames.last()) else { return Ok(()) };
    let run = |sql, values: &[&dyn rusqlite::ToSql]| database.prepare_cached(sql)?.execute(values);
    let packed = frames::pack(frames);
    let newest = "SELECT bytes_so_far FROM timeline ORDER BY bytes_so_far DESC LIMIT 1";
    let before: Option<u64> = database.query_row(newest, [], |row| row.get(0)).optional()?;
    let bytes = before.unwrap_or(0) + packed.len() as u64;
    run("INSERT INTO timeline VALUES (?, ?, ?, ?)", params![bytes, first.time, last.time, packed])?;
    run(
        "DELETE FROM timeline WHERE bytes_so_far < ?",
        params![bytes.saturating_sub(TIMELINE_BYTES)],
    )?;
    run("DELETE FROM timeline WHERE ended < ?", params![last.time - TIMELINE_AGE])?;
    Ok(())
}

pub fn to_json(value: &impl Serialize) -> rusqlite::Result<String> {
    serde_json::to_string(value)
        .map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}
