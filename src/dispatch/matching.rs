//! Which robot gets which job: the pairs with the least driving in all, less what their jobs' waiting is
//! worth. A matching runs on any thread.

use std::sync::Arc;

use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;
use rustc_hash::{FxHashMap, FxHashSet};

use super::admission::{Admission, Backlogs};
use super::endurance::{Applicant, Effort, Efforts, Endurance, Shortfall, shortfall};
use super::reasons::is_from_matching;
use super::record::{JobNumber, JobRecord, PlaceKey, dwell, place_key};
use super::travel::{CORNERS, TravelTimes};
use crate::mapf::{Cell, Grid};
use crate::model::floor::{Floor, SnapError};
use crate::model::site::Site;
use crate::model::{Limits, Reason};

/// The seconds of driving that a second of a job's urgency is worth.
const URGENCY: f64 = 0.2;
/// The seconds of driving that a second in a queue is worth. That is below 1, so that of two robots that
/// would both queue, the nearer is the better.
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
    pub(super) site: Arc<Site>,
    /// The floor's grid, without the cells that robots in trouble close.
    pub(super) open: Arc<Grid>,
    /// The limits of a usual robot.
    pub(super) limits: Limits,
    pub(super) now: f64,
    pub(super) candidates: Vec<Candidate>,
    pub(super) jobs: Vec<(JobNumber, Arc<JobRecord>)>,
    pub(super) backlogs: Backlogs,
    /// The cells of the chargers that are in use, if batteries play a part.
    pub(super) chargers: Option<Vec<Cell>>,
    /// The jobs for which some robot is being charged.
    pub(super) charged_for: FxHashSet<JobNumber>,
}

/// A robot that can take a job.
pub(super) struct Candidate {
    pub name: Arc<str>,
    pub cell: Cell,
    pub speed: f64,
    /// The seconds until the robot is through with its last stop.
    pub delay: f64,
    /// `None` if batteries play no part.
    pub endurance: Option<Endurance>,
    pub can_dock: bool,
}

#[derive(Default)]
pub struct MatchResult {
    pub(super) pairs: Vec<(Arc<str>, JobNumber)>,
    /// Why jobs that were looked at cannot start for now, if that is not just for want of a robot.
    pub(super) reasons: Vec<(JobNumber, Option<Reason>)>,
    /// The robots that have to charge, each to so many percent for a job.
    pub(super) charges: Vec<(Arc<str>, f64, JobNumber)>,
}

/// A job that can be run.
#[derive(Clone)]
struct RunnableJob {
    number: JobNumber,
    record: Arc<JobRecord>,
    /// The cells of the job's stops.
    cells: Vec<Cell>,
    effort: Effort,
}

/// What it would take for a robot to do a job.
#[derive(Clone, Copy)]
struct Quote {
    /// In milliseconds.
    cost: i64,
    /// The charge that the robot needs, if it has less.
    need: Option<f64>,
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
        let (backlogs, starts) =
            (std::mem::take(&mut self.backlogs), candidates.iter().map(|it| it.cell));
        let mut screening = Screening {
            floor: &self.floor,
            open: &self.open,
            admission: Admission::new(&self.floor, self.limits, backlogs, starts.collect()),
            efforts: self.chargers.as_ref().map(|it| Efforts::new(&self.floor, self.limits, it)),
            cells: FxHashMap::default(),
            reasons: Vec::new(),
        };

        let mut starts: FxHashMap<&str, Cell> =
            candidates.iter().map(|it| (&*it.name, it.cell)).collect();
        let mut runnable = Vec::new();
        for (number, record) in own {
            let start = starts.get(record.job.robot.as_str()).copied();
            if let Some(offer) = start.and_then(|start| screening.offer(number, record, &[start])) {
                starts.remove(offer.record.job.robot.as_str());
                runnable.push(offer);
            }
        }
        let mut parts = FxHashSet::default();
        let starts = candidates.iter().map(|candidate| candidate.cell);
        let starts: Vec<Cell> = starts
            .filter(|&it| self.open.contains(it) && parts.insert(self.open.component(it)))
            .collect();
        common.reverse();
        while !candidates.is_empty() {
            let window = runnable.iter().filter(|it| !it.record.job.robot.is_empty()).count()
                + (WINDOW.0 * candidates.len().min(BATCH)).max(WINDOW.1);
            while runnable.len() < window
                && let Some((number, record)) = common.pop()
            {
                runnable.extend(screening.offer(number, record, &starts));
            }
            if runnable.is_empty() {
                break;
            }
            let has_spare_robots = common.is_empty() && runnable.len() <= candidates.len();
            let backlogs = &screening.admission.backlogs;
            let pairs = self.match_batch(
                (&mut candidates, &mut runnable),
                backlogs,
                has_spare_robots,
                &mut matched,
            );
            // The best pairs take the room in the queues first.
            for (robot, job) in pairs {
                if screening.admission.full_stop(&job.record, &job.cells).is_none() {
                    screening.admission.admit(&job.record);
                    matched.pairs.push((robot, job.number));
                }
            }
        }
        // What a batch has found out about a job comes after what its screening has.
        screening.reasons.append(&mut matched.reasons);
        MatchResult { reasons: screening.reasons, ..matched }
    }

    /// Takes a batch of the side that is short, and finds each of those the best of the other side. The
    /// cheapest pairs come first.
    fn match_batch(
        &self,
        (candidates, runnable): (&mut Vec<Candidate>, &mut Vec<RunnableJob>),
        backlogs: &Backlogs,
        has_spare_robots: bool,
        matched: &mut MatchResult,
    ) -> Vec<(Arc<str>, RunnableJob)> {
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
            self.limits.max_speed,
            starts,
            runnable[..jobs].iter().map(|it| it.cells[0]),
        );
        let backlogs_of = |RunnableJob { record, .. }: &RunnableJob| -> Vec<f64> {
            record.job.stops.iter().map(|it| backlogs.at(it, record, &self.floor).0).collect()
        };
        let backlogs: Vec<_> = runnable[..jobs].iter().map(backlogs_of).collect();
        let mut quotes = Matrix::from_fn(robots, jobs, |(candidate, offer)| {
            self.quote(&candidates[candidate], (&runnable[offer], &backlogs[offer]), &travel)
        });
        if self.chargers.is_some() {
            self.send_to_charge((&candidates[..robots], &runnable[..jobs]), &mut quotes, matched);
        }
        let costs = Matrix::from_fn(rows, long, |(row, column)| {
            quotes[pair(row, column)].filter(|it| it.need.is_none()).map_or(NEVER, |it| it.cost)
        });

        let (mut pairs, mut taken) = (Vec::new(), FxHashSet::default());
        let mut best: Vec<_> = kuhn_munkres_min(&costs).1.into_iter().enumerate().collect();
        best.sort_by_key(|&pair| costs[pair]);
        for (row, column) in best {
            if costs[(row, column)] < NEVER {
                let (candidate, offer) = pair(row, column);
                pairs.push((Arc::clone(&candidates[candidate].name), runnable[offer].clone()));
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

    /// Explains the jobs that no robot can afford, and withdraws the `quotes` of the robots that are to charge for them.
    fn send_to_charge(
        &self,
        (candidates, jobs): (&[Candidate], &[RunnableJob]),
        quotes: &mut Matrix<Option<Quote>>,
        matched: &mut MatchResult,
    ) {
        let affords = |quote: &Option<Quote>| quote.is_some_and(|it| it.need.is_none());
        let is_spent: Vec<bool> = quotes.iter().map(|row| !row.iter().any(affords)).collect();
        for (column, RunnableJob { number, record, .. }) in jobs.iter().enumerate() {
            let applicant = |index: usize| {
                let (need, endurance) =
                    (quotes[(index, column)]?.need?, candidates[index].endurance?);
                Some(Applicant { index, endurance, need, is_spent: is_spent[index] })
            };
            let applicants: Vec<_> = (0..candidates.len()).filter_map(applicant).collect();
            if applicants.is_empty()
                || (0..candidates.len()).any(|row| affords(&quotes[(row, column)]))
            {
                continue;
            }
            let shortfall = shortfall(&applicants, !record.job.robot.is_empty());
            if let (Shortfall::Charge(row, percent), false) =
                (shortfall, self.charged_for.contains(number))
            {
                matched.charges.push((Arc::clone(&candidates[row].name), percent, *number));
                (0..jobs.len()).for_each(|column| quotes[(row, column)] = None);
            }
            let is_too_long = shortfall == Shortfall::TooLong;
            matched.reasons.push((
                *number,
                Some(if is_too_long { Reason::JobTooLong } else { Reason::TooLittleCharge }),
            ));
        }
    }

    /// A pair costs the way to the first stop and the queues at all of them, less the job's urgency. `None` if
    /// the robot may not do the job, or cannot get there.
    fn quote(
        &self,
        candidate: &Candidate,
        (RunnableJob { record, cells, effort, .. }, backlogs): (&RunnableJob, &[f64]),
        travel: &TravelTimes,
    ) -> Option<Quote> {
        let driving =
            travel.seconds(candidate.cell, cells[0]) * self.limits.max_speed / candidate.speed;
        if !self.open.leads(candidate.cell, cells[0])
            || ![&*candidate.name, ""].contains(&record.job.robot.as_str())
            || !candidate.can_dock && self.site.first_dock(&record.job.stops).is_some()
        {
            return None;
        }
        let (stops, mut time, mut queueing) = (&record.job.stops, candidate.delay + driving, 0.0);
        let nexts = stops.iter().skip(1).chain(stops.last());
        for ((stop, next), backlog) in stops.iter().zip(nexts).zip(backlogs) {
            let busy = (backlog - time).max(0.0);
            queueing += busy;
            time += busy + dwell(stop) + (next.at - stop.at).lp_norm(1) / candidate.speed;
        }
        let lost = candidate.delay + driving + QUEUEING * queueing;
        let cost = (1e3 * (lost - URGENCY * record.urgency(self.now)).clamp(-1e9, 1e9)) as i64;
        let seconds =
            candidate.delay + CORNERS * driving + queueing + effort.seconds(candidate.speed);
        let need = candidate
            .endurance
            .filter(|it| it.charge < it.need(seconds))
            .map(|it| it.need(seconds));
        Some(Quote { cost, need })
    }
}

fn remove_at<T>(items: &mut Vec<T>, indices: &FxHashSet<usize>) {
    let mut all = 0..;
    items.retain(|_| all.next().is_some_and(|index| !indices.contains(&index)));
}

/// Finds out whether jobs can start, so that no robot is left with a load and no way on, or in a long queue.
struct Screening<'a> {
    floor: &'a Floor,
    open: &'a Grid,
    admission: Admission<'a>,
    efforts: Option<Efforts<'a>>,
    cells: FxHashMap<PlaceKey, Result<Cell, SnapError>>,
    reasons: Vec<(JobNumber, Option<Reason>)>,
}

impl Screening<'_> {
    fn offer(
        &mut self,
        number: JobNumber,
        record: Arc<JobRecord>,
        starts: &[Cell],
    ) -> Option<RunnableJob> {
        let cells = self.cells(&record, starts).and_then(|cells| {
            self.admission.full_stop(&record, &cells).map(Reason::QueueFull).map_or(Ok(cells), Err)
        });
        let reason = cells.as_ref().err().cloned();
        let old = record.reason.as_ref().filter(|it| is_from_matching(it));
        self.reasons.extend((reason.as_ref() != old).then_some((number, reason)));
        let cells = cells.ok()?;
        let effort = self.efforts.as_mut().map(|it| it.of(&record, &cells)).unwrap_or_default();
        Some(RunnableJob { number, record, cells, effort })
    }

    /// The cells of a job's stops, if a way leads through all of them from one of `starts`.
    fn cells(&mut self, record: &JobRecord, starts: &[Cell]) -> Result<Vec<Cell>, Reason> {
        let (floor, mut cells) = (self.floor, Vec::new());
        for (index, stop) in record.job.stops.iter().enumerate() {
            let snap = || floor.stop_for(stop.at, None);
            let cell = *self.cells.entry(place_key(stop.at)).or_insert_with(snap);
            let cell = cell.map_err(|error| Reason::StopOffFloor(index, error))?;
            let before = if index == 0 { starts } else { &cells[index - 1..] };
            if !before.iter().any(|&from| self.open.leads(from, cell)) {
                let later = (index > 0).then_some(Reason::NoWayToStop(index));
                return Err(later.unwrap_or(Reason::NoWayToFirstStop));
            }
            cells.push(cell);
        }
        Ok(cells)
    }
}
