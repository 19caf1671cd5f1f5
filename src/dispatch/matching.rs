//! Which robot gets which job: the pairs with the least driving in all, less what their jobs' waiting is
//! worth. A matching runs on any thread.

use std::sync::Arc;

use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;
use rustc_hash::{FxHashMap, FxHashSet};

use super::record::{JobNumber, JobRecord, PlaceKey, dwell, place_key};
use super::travel::TravelTimes;
use crate::mapf::Cell;
use crate::model::Reason;
use crate::model::floor::{Floor, SnapError};

/// The seconds of driving that a second of a job's urgency is worth.
const URGENCY: f64 = 0.2;
/// The seconds of driving that a second in a queue is worth. That is below 1, so that of two robots that would both queue, the nearer
/// is the better.
const QUEUEING: f64 = 0.5;
/// The most pairs that are matched at once. The time for a batch grows with the cube of its size.
const BATCH: usize = 250;
/// The most urgent jobs that are looked at: this many for each robot, and at least that many.
const WINDOW: (usize, usize) = (4, 250);
/// The cost of an impossible pair, in milliseconds. No sum of other costs reaches it.
const NEVER: i64 = 1 << 52;

/// Robots that are free, and jobs that are queued.
pub struct Matching {
    pub(super) floor: Arc<Floor>,
    /// The top speed of a robot with the fleet's limits.
    pub(super) speed: f64,
    pub(super) now: f64,
    pub(super) candidates: Vec<Candidate>,
    pub(super) jobs: Vec<(JobNumber, Arc<JobRecord>)>,
    /// The seconds for which robots have yet to hold at each place, for the jobs that they have.
    pub(super) backlog: FxHashMap<PlaceKey, f64>,
}

/// A robot that can take a job.
pub(super) struct Candidate {
    pub name: Arc<str>,
    pub cell: Cell,
    pub speed: f64,
    /// The seconds until the robot is through with its last stop.
    pub delay: f64,
}

#[derive(Default)]
pub struct MatchResult {
    pub(super) pairs: Vec<(Arc<str>, JobNumber)>,
    /// Why jobs that were looked at cannot be run for now, or nothing if they can.
    pub(super) reasons: Vec<(JobNumber, Option<Reason>)>,
}

/// A job that can be run.
struct RunnableJob {
    number: JobNumber,
    record: Arc<JobRecord>,
    /// The cell of the job's first stop.
    cell: Cell,
}

impl Matching {
    /// Finds the pairs. A job that names a robot goes to no other, and after that robot's more urgent ones.
    pub fn run(mut self) -> MatchResult {
        let (now, mut jobs) = (self.now, std::mem::take(&mut self.jobs));
        jobs.sort_by(|a, b| b.1.urgency(now).total_cmp(&a.1.urgency(now)));
        let (own, mut common): (Vec<_>, Vec<_>) =
            jobs.into_iter().partition(|it| !it.1.job.robot.is_empty());
        let (mut candidates, mut matched) =
            (std::mem::take(&mut self.candidates), MatchResult::default());
        let mut reachability =
            Reachability { floor: &self.floor, cells: FxHashMap::default(), reasons: Vec::new() };

        let mut starts: FxHashMap<&str, Cell> =
            candidates.iter().map(|it| (&*it.name, it.cell)).collect();
        let mut runnable = Vec::new();
        for (number, record) in own {
            let start = starts.get(record.job.robot.as_str()).copied();
            if let Some(offer) =
                start.and_then(|start| reachability.offer(number, record, &[start]))
            {
                starts.remove(offer.record.job.robot.as_str());
                runnable.push(offer);
            }
        }
        let mut parts = FxHashSet::default();
        let starts = candidates.iter().map(|candidate| candidate.cell);
        let starts: Vec<Cell> =
            starts.filter(|&it| parts.insert(self.floor.grid().component(it))).collect();
        common.reverse();
        while !candidates.is_empty() {
            let window = runnable.iter().filter(|it| !it.record.job.robot.is_empty()).count()
                + (WINDOW.0 * candidates.len().min(BATCH)).max(WINDOW.1);
            while runnable.len() < window
                && let Some((number, record)) = common.pop()
            {
                runnable.extend(reachability.offer(number, record, &starts));
            }
            if runnable.is_empty() {
                break;
            }
            let has_spare_robots = common.is_empty() && runnable.len() <= candidates.len();
            matched.pairs.extend(self.match_batch(
                &mut candidates,
                &mut runnable,
                has_spare_robots,
            ));
        }
        MatchResult { reasons: reachability.reasons, ..matched }
    }

    /// Takes a batch of the side that is short, and finds each of those the best of the other side.
    fn match_batch(
        &self,
        candidates: &mut Vec<Candidate>,
        runnable: &mut Vec<RunnableJob>,
        has_spare_robots: bool,
    ) -> Vec<(Arc<str>, JobNumber)> {
        let (short, long) = if has_spare_robots {
            (runnable.len(), candidates.len())
        } else {
            (candidates.len(), runnable.len())
        };
        let rows = short.min(long).min(BATCH);
        let pair = |row, column| if has_spare_robots { (column, row) } else { (row, column) };
        let (robots, jobs) = pair(rows, long);
        let starts = candidates[..robots].iter().map(|candidate| candidate.cell);
        let travel = TravelTimes::new(
            &self.floor,
            self.speed,
            starts,
            runnable[..jobs].iter().map(|it| it.cell),
        );
        let costs = Matrix::from_fn(rows, long, |(row, column)| {
            let (candidate, offer) = pair(row, column);
            self.cost(&candidates[candidate], &runnable[offer], &travel)
        });

        let (mut pairs, mut taken) = (Vec::new(), FxHashSet::default());
        for (row, column) in kuhn_munkres_min(&costs).1.into_iter().enumerate() {
            if costs[(row, column)] < NEVER {
                let (candidate, offer) = pair(row, column);
                pairs.push((Arc::clone(&candidates[candidate].name), runnable[offer].number));
                taken.insert(column);
            }
        }
        if has_spare_robots {
            runnable.drain(..rows);
            remove_at(candidates, &taken);
        } else {
            candidates.drain(..rows);
            remove_at(runnable, &taken);
        }
        pairs
    }

    /// The cost of a pair, in milliseconds: the way to the first stop and the queues at all of them, less the job's urgency.
    fn cost(
        &self,
        candidate: &Candidate,
        RunnableJob { record, cell, .. }: &RunnableJob,
        travel: &TravelTimes,
    ) -> i64 {
        let driving = travel.seconds(candidate.cell, *cell) * self.speed / candidate.speed;
        if driving.is_infinite() || ![&*candidate.name, ""].contains(&record.job.robot.as_str()) {
            return NEVER;
        }
        let (stops, mut time, mut queueing) = (&record.job.stops, candidate.delay + driving, 0.0);
        for (stop, next) in stops.iter().zip(stops.iter().skip(1).chain(stops.last())) {
            let busy =
                self.backlog.get(&place_key(stop.at)).map_or(0.0, |busy| (busy - time).max(0.0));
            queueing += busy;
            time += busy + dwell(stop) + (next.at - stop.at).lp_norm(1) / candidate.speed;
        }
        let lost = candidate.delay + driving + QUEUEING * queueing;
        (1e3 * (lost - URGENCY * record.urgency(self.now)).clamp(-1e9, 1e9)) as i64
    }
}

fn remove_at<T>(items: &mut Vec<T>, indices: &FxHashSet<usize>) {
    let mut all = 0..;
    items.retain(|_| all.next().is_some_and(|index| !indices.contains(&index)));
}

/// Finds out whether jobs can be run, so that no robot is left with a load and no way on.
struct Reachability<'a> {
    floor: &'a Floor,
    cells: FxHashMap<PlaceKey, Result<Cell, SnapError>>,
    reasons: Vec<(JobNumber, Option<Reason>)>,
}

impl Reachability<'_> {
    fn offer(
        &mut self,
        number: JobNumber,
        record: Arc<JobRecord>,
        starts: &[Cell],
    ) -> Option<RunnableJob> {
        let cell = self.first_cell(&record, starts);
        let reason = cell.as_ref().err().cloned();
        self.reasons.extend((reason != record.reason).then_some((number, reason)));
        Some(RunnableJob { number, record, cell: cell.ok()? })
    }

    /// The cell of a job's first stop, if a way leads through all its stops from one of `starts`.
    fn first_cell(&mut self, record: &JobRecord, starts: &[Cell]) -> Result<Cell, Reason> {
        let (floor, mut cells) = (self.floor, Vec::new());
        for (index, stop) in record.job.stops.iter().enumerate() {
            let snap = || floor.stop_for(stop.at, None);
            let cell = *self.cells.entry(place_key(stop.at)).or_insert_with(snap);
            let cell = cell.map_err(|error| Reason::StopOffFloor(index, error))?;
            let before = if index == 0 { starts } else { &cells[index - 1..] };
            if !before.iter().any(|&from| floor.leads(from, cell)) {
                let later = (index > 0).then_some(Reason::NoWayToStop(index));
                return Err(later.unwrap_or(Reason::NoWayToFirstStop));
            }
            cells.push(cell);
        }
        Ok(cells[0])
    }
}
