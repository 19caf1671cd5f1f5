//! Whether a robot has the charge for a job: to do it, and then to reach a charger with its reserve.

use rustc_hash::FxHashMap;

use super::record::{JobRecord, service};
use super::travel::CORNERS;
use crate::mapf::{Cell, Distances};
use crate::model::Limits;
use crate::model::floor::Floor;
use crate::model::site::{Charging, FULL};

/// A robot's battery, as a matching sees it.
#[derive(Clone, Copy)]
pub struct Endurance {
    /// In percent, and in percent for each second of work.
    pub charge: f64,
    pub drain: f64,
    pub charging: Charging,
}

impl Endurance {
    /// The charge that so many seconds of work need, with the reserve.
    pub fn need(self, seconds: f64) -> f64 {
        self.charging.low + self.drain * seconds
    }
}

/// What a job takes from its first stop, with the way from its last to the nearest charger.
#[derive(Clone, Copy, Default)]
pub struct Effort {
    metres: f64,
    /// The seconds at its stops.
    standing: f64,
}

impl Effort {
    /// The seconds that this takes at a top speed.
    pub fn seconds(self, speed: f64) -> f64 {
        self.standing + CORNERS * self.metres / speed
    }
}

/// Measures the efforts of jobs on one floor.
pub struct Efforts<'a> {
    floor: &'a Floor,
    limits: Limits,
    chargers: &'a [Cell],
    distances: FxHashMap<Cell, Distances>,
    /// The moves from a cell to the nearest charger.
    to_charger: FxHashMap<Cell, u32>,
}

impl<'a> Efforts<'a> {
    pub fn new(floor: &'a Floor, limits: Limits, chargers: &'a [Cell]) -> Self {
        Self {
            floor,
            limits,
            chargers,
            distances: FxHashMap::default(),
            to_charger: FxHashMap::default(),
        }
    }

    /// The effort of a job whose stops have these cells.
    pub fn of(&mut self, record: &JobRecord, cells: &[Cell]) -> Effort {
        let between: u32 = cells.windows(2).filter_map(|leg| self.moves(leg[0], leg[1])).sum();
        let last = cells[cells.len() - 1];
        let home = self.to_charger.get(&last).copied().unwrap_or_else(|| {
            let chargers = self.chargers;
            chargers.iter().filter_map(|&charger| self.moves(last, charger)).min().unwrap_or(0)
        });
        self.to_charger.insert(last, home);
        let standing =
            record.job.stops.iter().map(|stop| service(stop, self.floor, self.limits)).sum();
        Effort { metres: f64::from(between + home) * self.floor.cell_size(), standing }
    }

    fn moves(&mut self, from: Cell, to: Cell) -> Option<u32> {
        let grid = self.floor.grid();
        grid.leads(from, to).then(|| {
            self.distances.entry(to).or_insert_with(|| Distances::new(grid, to)).of(grid, from)
        })
    }
}

/// Why a job that no free robot can afford does not start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    /// The robot with this index has to charge to so many percent for it.
    Charge(usize, f64),
    /// Some robot will soon have enough.
    Wait,
    /// None of the robots would have enough with a full battery.
    TooLong,
}

/// One robot that could do a job if it had the charge.
pub struct Applicant {
    pub index: usize,
    pub endurance: Endurance,
    /// The charge that it needs for the job.
    pub need: f64,
    /// Whether it can afford no other job either.
    pub is_spent: bool,
}

/// What is done about a job that none of these robots can afford. The one that lacks least charges for it, if it has
/// no other work, or if the job could otherwise wait for ever: it `names_robot`, or needs more than `enough`.
pub fn shortfall(applicants: &[Applicant], names_robot: bool) -> Shortfall {
    let able = || applicants.iter().filter(|it| it.need < FULL);
    let has_to =
        |it: &&Applicant| it.is_spent || names_robot || it.need > it.endurance.charging.enough;
    let lack = |it: &Applicant| it.need - it.endurance.charge;
    match able().filter(has_to).min_by(|a, b| lack(a).total_cmp(&lack(b))) {
        // The way from the charger to the job may be longer than the one from here.
        Some(it) => Shortfall::Charge(it.index, (it.need + 2.0).max(it.endurance.charging.enough)),
        None if able().next().is_some() => Shortfall::Wait,
        None => Shortfall::TooLong,
    }
}
