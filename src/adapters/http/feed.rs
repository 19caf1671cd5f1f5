//! What the live map shows: the latest update, where robots have waited, and the conflicts ahead.
//!
//! Each update is written once for all viewers, and is whole by itself. A viewer that is slow skips some.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use rustc_hash::FxHashMap;
use serde::Serialize;
use tokio::sync::watch;
use utoipa::ToSchema;

use super::alarms::{Alarm, alarms};
use crate::engine::{ConflictReport, ConflictStage, PlacedConflict, Snapshot};
use crate::formats::frames::WrittenFrame;
use crate::model::{DoorState, JobState};

/// The most bytes a second that a viewer gets, and the least time between two updates.
const BANDWIDTH: f64 = 200e3;
const LEAST_PERIOD: Duration = Duration::from_millis(90);
/// Waits are added up on squares of this many metres, over this many slots of this many seconds.
const SQUARE: f64 = 0.25;
const SLOTS: usize = 6;
const SLOT: f64 = 600.0;
/// A longer gap between two snapshots, in seconds, is not counted as waiting.
const LONGEST_GAP: f64 = 5.0;
/// Conflicts are looked for until nobody has asked for them for this long.
const INTEREST: Duration = Duration::from_secs(10);

/// All that the live map needs at one moment.
#[derive(Serialize, ToSchema)]
pub struct Update {
    paused: bool,
    /// Numbers that change when the site, the map and the history do. The map's is 0 until there is one.
    site_version: u64,
    map_version: u64,
    last_event: u64,
    /// The open jobs that have no robot yet, and the others.
    jobs_queued: usize,
    jobs_under_way: usize,
    alarms: Vec<Alarm>,
    frame: WrittenFrame,
    /// Each door's name, and what it has lately reported.
    doors: Vec<(String, Option<DoorState>)>,
}

#[derive(Default)]
pub struct Feed {
    /// The latest [`Update`], as a server-sent event. It is written only while somebody has subscribed.
    pub updates: watch::Sender<Bytes>,
    waits: Mutex<Waits>,
    conflicts: Mutex<Conflicts>,
}

#[derive(Default)]
struct Waits {
    /// The time of the last snapshot.
    time: f64,
    /// Each slot's number, and its seconds by square. The newest is last.
    slots: VecDeque<(i64, FxHashMap<[i32; 2], f64>)>,
}

#[derive(Default)]
struct Conflicts {
    asked: Option<Instant>,
    /// By robot, those of its latest route, each with the time at which it would have come.
    ahead: FxHashMap<Arc<str>, Vec<(f64, PlacedConflict)>>,
}

impl Feed {
    /// Takes a snapshot, and returns the time until the next is wanted.
    pub fn take_snapshot(&self, snapshot: &Snapshot, map_version: u64) -> Duration {
        lock(&self.waits).add(snapshot);
        if self.updates.receiver_count() == 0 {
            return LEAST_PERIOD;
        }
        let open = || snapshot.jobs.iter().filter(|record| record.is_open());
        let jobs_queued = open().filter(|record| record.state == JobState::Queued).count();
        let update = Update {
            paused: snapshot.is_paused,
            site_version: snapshot.site.number,
            map_version,
            last_event: snapshot.last_event,
            jobs_queued,
            jobs_under_way: open().count() - jobs_queued,
            alarms: alarms(snapshot),
            frame: WrittenFrame::new(&snapshot.frame()),
            doors: snapshot.doors.iter().map(|door| (door.name.to_string(), door.state)).collect(),
        };
        let event = format!("data: {}\n\n", serde_json::to_string(&update).unwrap_or_default());
        let period = Duration::from_secs_f64(event.len() as f64 / BANDWIDTH);
        self.updates.send_replace(event.into());
        period.max(LEAST_PERIOD)
    }

    /// The x and y of each square on which robots have waited in the last hour, and for how many seconds.
    pub fn waits(&self) -> Vec<[f64; 3]> {
        let mut sums = FxHashMap::<[i32; 2], f64>::default();
        for (square, seconds) in lock(&self.waits).slots.iter().flat_map(|(_, squares)| squares) {
            *sums.entry(*square).or_default() += seconds;
        }
        let row = |([x, y], seconds): ([i32; 2], f64)| {
            [f64::from(x) * SQUARE, f64::from(y) * SQUARE, (10.0 * seconds).round() / 10.0]
        };
        sums.into_iter().map(row).collect()
    }

    pub fn shows_conflicts(&self) -> bool {
        lock(&self.conflicts).asked.is_some_and(|asked| asked.elapsed() < INTEREST)
    }

    /// Takes the conflicts of the routes that were made at the time `now`.
    pub fn take_conflicts(&self, reports: &[ConflictReport], now: f64) {
        for report in reports
            .iter()
            .filter(|it| it.stage == ConflictStage::Resolved && self.shows_conflicts())
        {
            let ahead = &mut lock(&self.conflicts).ahead;
            for robot in &report.robots {
                ahead.remove(robot);
            }
            for conflict in &report.conflicts {
                let own = ahead.entry(Arc::clone(&conflict.robots[0])).or_default();
                own.push((now + conflict.seconds, conflict.clone()));
            }
        }
    }

    /// The conflicts that routes avoid after the time `now`, with their seconds counted from then.
    pub fn conflicts(&self, now: f64) -> Vec<PlacedConflict> {
        let conflicts = &mut *lock(&self.conflicts);
        conflicts.asked = Some(Instant::now());
        conflicts.ahead.retain(|_, own| own.iter().any(|(time, _)| *time > now));
        let ahead = conflicts.ahead.values().flatten().filter(|(time, _)| *time > now);
        ahead
            .map(|(time, conflict)| PlacedConflict { seconds: time - now, ..conflict.clone() })
            .collect()
    }
}

impl Waits {
    fn add(&mut self, Snapshot { time, robots, .. }: &Snapshot) {
        let seconds = (time - std::mem::replace(&mut self.time, *time)).clamp(0.0, LONGEST_GAP);
        let slot = (time / SLOT) as i64;
        if self.slots.back().is_none_or(|(newest, _)| *newest != slot) {
            self.slots.retain(|(old, _)| (1..SLOTS as i64).contains(&(slot - old)));
            self.slots.push_back((slot, FxHashMap::default()));
        }
        let Some((_, squares)) = self.slots.back_mut() else { return };
        for pose in
            robots.iter().filter(|robot| robot.waits_for.is_some()).filter_map(|robot| robot.pose)
        {
            *squares
                .entry([pose.at.x, pose.at.y].map(|it| (it / SQUARE).round() as i32))
                .or_default() += seconds;
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
