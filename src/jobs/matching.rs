//! Which robot gets which job: the pairs with the least driving in all, less what their jobs' waiting is
//! worth. It runs on any thread.

use std::sync::Arc;

use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;
use rustc_hash::{FxHashMap, FxHashSet};

use super::job::{Record, Spot, spot};
use super::ledger::Number;
use super::travel::Travel;
use crate::mapf::Cell;
use crate::model::floor::{Floor, SnapError};

/// The seconds of driving that a second of a job's urgency is worth.
const URGENCY: f64 = 0.2;
/// The same for a second in a queue. It is below 1, so that of two robots that would both queue, the nearer
/// is the better.
const QUEUEING: f64 = 0.5;
/// The most pairs that are matched at once. That takes time with their cube.
const BATCH: usize = 250;
/// The most urgent jobs that are looked at: this many for each robot, and at least that many.
const WINDOW: (usize, usize) = (4, 250);
/// In milliseconds, what a pair costs that cannot be. It is more than any others together.
const NEVER: i64 = 1 << 52;

/// Robots that are free, and jobs that are queued.
pub struct Matching {
    pub(super) floor: Arc<Floor>,
    /// That of a usual robot.
    pub(super) speed: f64,
    pub(super) now: f64,
    pub(super) hands: Vec<Hand>,
    pub(super) jobs: Vec<(Number, Arc<Record>)>,
    /// The seconds for which robots have yet to hold at each place, for the jobs that they have.
    pub(super) backlog: FxHashMap<Spot, f64>,
}

/// A robot that can take a job.
pub(super) struct Hand {
    pub name: Arc<str>,
    pub cell: Cell,
    pub speed: f64,
    /// The seconds until it is through with its last stop.
    pub delay: f64,
}

/// The result of a [`Matching`].
#[derive(Default)]
pub struct Matched {
    pub(super) pairs: Vec<(Arc<str>, Number)>,
    /// Why jobs that were looked at cannot be run for now, or nothing if they can.
    pub(super) reasons: Vec<(Number, String)>,
}

/// A job that can be run.
struct Offer {
    number: Number,
    record: Arc<Record>,
    /// Of its first stop.
    cell: Cell,
}

impl Matching {
    /// Finds the pairs. A job that names a robot goes to no other, and after that robot's more urgent ones.
    pub fn run(mut self) -> Matched {
        let (now, mut jobs) = (self.now, std::mem::take(&mut self.jobs));
        jobs.sort_by(|a, b| b.1.urgency(now).total_cmp(&a.1.urgency(now)));
        let (own, mut common): (Vec<_>, Vec<_>) =
            jobs.into_iter().partition(|it| !it.1.job.robot.is_empty());
        let (mut hands, mut matched) = (std::mem::take(&mut self.hands), Matched::default());
        let mut vetting =
            Vetting { floor: &self.floor, cells: FxHashMap::default(), reasons: Vec::new() };

        let mut starts: FxHashMap<&str, Cell> =
            hands.iter().map(|it| (&*it.name, it.cell)).collect();
        let mut offers = Vec::new();
        for (number, record) in own {
            let start = starts.get(record.job.robot.as_str()).copied();
            if let Some(offer) = start.and_then(|start| vetting.offer(number, record, &[start])) {
                starts.remove(offer.record.job.robot.as_str());
                offers.push(offer);
            }
        }
        let mut parts = FxHashSet::default();
        let starts = hands.iter().map(|hand| hand.cell);
        let starts: Vec<Cell> =
            starts.filter(|&it| parts.insert(self.floor.grid().component(it))).collect();
        common.reverse();
        while !hands.is_empty() {
            let window = offers.iter().filter(|it| !it.record.job.robot.is_empty()).count()
                + (WINDOW.0 * hands.len().min(BATCH)).max(WINDOW.1);
            while offers.len() < window
                && let Some((number, record)) = common.pop()
            {
                offers.extend(vetting.offer(number, record, &starts));
            }
            if offers.is_empty() {
                break;
            }
            let has_spare_hands = common.is_empty() && offers.len() <= hands.len();
            matched.pairs.extend(self.match_batch(&mut hands, &mut offers, has_spare_hands));
        }
        Matched { reasons: vetting.reasons, ..matched }
    }

    /// Takes a batch of the side that is short, and finds each of those the best of the other side.
    fn match_batch(
        &self,
        hands: &mut Vec<Hand>,
        offers: &mut Vec<Offer>,
        has_spare_hands: bool,
    ) -> Vec<(Arc<str>, Number)> {
        let (short, long) =
            if has_spare_hands { (offers.len(), hands.len()) } else { (hands.len(), offers.len()) };
        let rows = short.min(long).min(BATCH);
        let pair = |row, column| if has_spare_hands { (column, row) } else { (row, column) };
        let (robots, jobs) = pair(rows, long);
        let starts = hands[..robots].iter().map(|hand| hand.cell);
        let travel =
            Travel::new(&self.floor, self.speed, starts, offers[..jobs].iter().map(|it| it.cell));
        let costs = Matrix::from_fn(rows, long, |(row, column)| {
            let (hand, offer) = pair(row, column);
            self.cost(&hands[hand], &offers[offer], &travel)
        });

        let (mut pairs, mut taken) = (Vec::new(), FxHashSet::default());
        for (row, column) in kuhn_munkres_min(&costs).1.into_iter().enumerate() {
            if costs[(row, column)] < NEVER {
                let (hand, offer) = pair(row, column);
                pairs.push((Arc::clone(&hands[hand].name), offers[offer].number));
                taken.insert(column);
            }
        }
        if has_spare_hands {
            offers.drain(..rows);
            remove_at(hands, &taken);
        } else {
            hands.drain(..rows);
            remove_at(offers, &taken);
        }
        pairs
    }

    /// In milliseconds: the way to the first stop and the queues at all of them, less the job's urgency.
    fn cost(&self, hand: &Hand, Offer { record, cell, .. }: &Offer, travel: &Travel) -> i64 {
        let driving = travel.seconds(hand.cell, *cell) * self.speed / hand.speed;
        if driving.is_infinite() || ![&*hand.name, ""].contains(&record.job.robot.as_str()) {
            return NEVER;
        }
        let (stops, mut time, mut queueing) = (&record.job.stops, hand.delay + driving, 0.0);
        for (stop, next) in stops.iter().zip(stops.iter().skip(1).chain(stops.last())) {
            let busy = self.backlog.get(&spot(stop.at)).map_or(0.0, |busy| (busy - time).max(0.0));
            queueing += busy;
            time += busy + stop.dwell() + (next.at - stop.at).lp_norm(1) / hand.speed;
        }
        let lost = hand.delay + driving + QUEUEING * queueing;
        (1e3 * (lost - URGENCY * record.urgency(self.now)).clamp(-1e9, 1e9)) as i64
    }
}

fn remove_at<T>(items: &mut Vec<T>, indices: &FxHashSet<usize>) {
    let mut all = 0..;
    items.retain(|_| all.next().is_some_and(|index| !indices.contains(&index)));
}

/// Finds out whether jobs can be run, so that no robot is left with a load and no way on.
struct Vetting<'a> {
    floor: &'a Floor,
    cells: FxHashMap<Spot, Result<Cell, SnapError>>,
    reasons: Vec<(Number, String)>,
}

impl Vetting<'_> {
    fn offer(&mut self, number: Number, record: Arc<Record>, starts: &[Cell]) -> Option<Offer> {
        let cell = self.first_cell(&record, starts);
        let reason = cell.as_ref().err().cloned().unwrap_or_default();
        self.reasons.extend((reason != record.reason).then_some((number, reason)));
        Some(Offer { number, record, cell: cell.ok()? })
    }

    /// The cell of a job's first stop, if a way leads through all its stops from one of `starts`.
    fn first_cell(&mut self, record: &Record, starts: &[Cell]) -> Result<Cell, String> {
        let (floor, mut cells) = (self.floor, Vec::new());
        for (index, stop) in record.job.stops.iter().enumerate() {
            let snap = || floor.stop_for(stop.at, None);
            let cell = *self.cells.entry(spot(stop.at)).or_insert_with(snap);
            let cell = cell.map_err(|refusal| format!("stop {index} {refusal}"))?;
            let before = if index == 0 { starts } else { &cells[index - 1..] };
            if !before.iter().any(|&from| floor.leads(from, cell)) {
                let from = if index == 0 { "any robot that is free" } else { "the stop before" };
                return Err(format!("no way leads to stop {index} from {from}"));
            }
            cells.push(cell);
        }
        Ok(cells[0])
    }
}
