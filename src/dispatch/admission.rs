//! Letting work in no faster than it can leave, as a CONWIP line does (Spearman et al. 1990).
//!
//! A stop has a *backlog*: the seconds for which the jobs under way have yet to keep it busy. A job starts
//! only if, by the time that it gets to each of its stops, no more than a short queue can be left there. More
//! jobs would only stand in each other's way.

use rustc_hash::FxHashMap;

use super::dead_end::{DeadEnd, visit_time};
use super::record::{JobRecord, PRIORITY_TIME, PlaceKey, place_key, service};
use super::travel::CORNERS;
use crate::mapf::{Cell, Distances};
use crate::model::floor::Floor;
use crate::model::{JobStop, Limits};

/// The robots that may be expected to queue at a stop. With fewer, any delay on the way leaves it idle.
const QUEUE: f64 = 3.0;

/// The visits that the jobs under way have yet to make to each place.
#[derive(Default)]
pub struct Backlogs(FxHashMap<PlaceKey, Vec<Visit>>);

struct Visit {
    seconds: f64,
    /// The seconds of queueing that are allowed behind such a visit.
    allowed: f64,
    /// The job's priority, and its urgency at the time 0.
    priority: i32,
    urgency: f64,
}

impl Backlogs {
    /// Adds the stops that a job has yet to leave.
    pub fn add(&mut self, record: &JobRecord, floor: &Floor, limits: Limits) {
        for stop in &record.job.stops[record.stop..] {
            let seconds = visit_time(stop, floor, limits);
            // Robots that queue for a dead end stand in the way of the one that comes out.
            let allowed = seconds.max(QUEUE * service(stop, floor, limits));
            let (priority, urgency) = (record.job.priority, record.urgency(0.0));
            let visits = self.0.entry(shared_place(stop, floor)).or_default();
            visits.push(Visit { seconds, allowed, priority, urgency });
        }
    }

    /// The backlog that a job meets at one of its stops, and the queue that is allowed there, in seconds.
    /// Jobs of a lower priority do not count. Nor do those that are less urgent by a step of it, so none is
    /// kept out for ever.
    pub fn at(&self, stop: &JobStop, record: &JobRecord, floor: &Floor) -> (f64, f64) {
        let least = record.urgency(0.0) - PRIORITY_TIME;
        let visits = self.0.get(&shared_place(stop, floor)).into_iter().flatten();
        let ahead = visits.filter(|it| it.priority >= record.job.priority && it.urgency > least);
        let add =
            |sum: [f64; 3], it: &Visit| [sum[0] + 1.0, sum[1] + it.seconds, sum[2] + it.allowed];
        let [count, seconds, allowed] = ahead.fold([0.0; 3], add);
        (seconds, allowed / count.max(1.0))
    }
}

/// The place at which robots take turns for a stop.
fn shared_place(stop: &JobStop, floor: &Floor) -> PlaceKey {
    place_key(DeadEnd::at(stop.at, floor).map_or(stop.at, |it| it.end))
}

/// Decides which jobs can start.
pub struct Admission<'a> {
    floor: &'a Floor,
    limits: Limits,
    pub backlogs: Backlogs,
    /// The cells of the robots that are free.
    starts: Vec<Cell>,
    distances: FxHashMap<Cell, Distances>,
    /// The moves to a cell from another, or with `None` from the nearest free robot.
    moves: FxHashMap<(Option<Cell>, Cell), u32>,
}

impl<'a> Admission<'a> {
    pub fn new(floor: &'a Floor, limits: Limits, backlogs: Backlogs, starts: Vec<Cell>) -> Self {
        let (distances, moves) = Default::default();
        Self { floor, limits, backlogs, starts, distances, moves }
    }

    /// The index of the first of a job's stops whose queue is full. `cells` are those of its stops.
    pub fn full_stop(&mut self, record: &JobRecord, cells: &[Cell]) -> Option<usize> {
        let stops = &record.job.stops;
        let excess = |stop: &JobStop| {
            let (backlog, allowed) = self.backlogs.at(stop, record, self.floor);
            backlog - allowed
        };
        let excesses: Vec<f64> = stops.iter().map(excess).collect();
        let last = excesses.iter().rposition(|&seconds| seconds > 1e-6)?;
        let step = CORNERS * self.floor.cell_size() / self.limits.max_speed;
        let mut arrival = 0.0;
        (0..=last).find(|&index| {
            let from = index.checked_sub(1).map(|before| cells[before]);
            arrival += step * f64::from(self.moves(from, cells[index]));
            let is_full = excesses[index] > arrival + 1e-6;
            arrival += service(&stops[index], self.floor, self.limits);
            is_full
        })
    }

    /// Counts a job as under way.
    pub fn admit(&mut self, record: &JobRecord) {
        self.backlogs.add(record, self.floor, self.limits);
    }

    fn moves(&mut self, from: Option<Cell>, to: Cell) -> u32 {
        let Self { floor, starts, distances, moves, .. } = self;
        *moves.entry((from, to)).or_insert_with(|| {
            let (grid, place) = (floor.grid(), floor.centre(to));
            let apart = |cell: Cell| (floor.centre(cell) - place).lp_norm(1);
            let nearest = || starts.iter().copied().min_by(|&a, &b| apart(a).total_cmp(&apart(b)));
            let from = from.or_else(nearest).filter(|&it| grid.leads(it, to));
            from.map_or(0, |it| {
                distances.entry(to).or_insert_with(|| Distances::new(grid, to)).of(grid, it)
            })
        })
    }
}
