//! Starts, and endless goals, drawn evenly from the floor's largest region.
//!
//! Each robot has a random stream of its own, so two runs give it the same goals however fast it
//! gets through them, but for one rule: a cell that is another robot's goal is drawn again.

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::model::floor::{Floor, Point};

/// The floor is too small for the fleet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{robots} robots need more than the {cells} cells of the floor's largest connected region")]
pub struct NoRoom {
    robots: usize,
    cells: usize,
}

/// The work of a fleet. Robots are numbered from 0.
#[derive(Clone)]
pub struct Tasks {
    /// The places, in random order. Robot `i` starts at place `i`.
    places: Vec<Point>,
    taken: Vec<bool>,
    /// For each robot, its goal and its random stream.
    robots: Vec<(usize, SmallRng)>,
}

impl Tasks {
    /// Work for this many robots. Fails if they would leave no cell free.
    pub fn new(floor: &Floor, robots: usize, seed: u64) -> Result<Self, NoRoom> {
        let mut cells = floor.largest_region();
        cells.retain(|&cell| floor.may_stop(cell));
        if robots >= cells.len() {
            let cells = cells.len();
            return Err(NoRoom { robots, cells });
        }
        let mut random = SmallRng::seed_from_u64(seed);
        let mut places: Vec<Point> = cells.into_iter().map(|cell| floor.centre(cell)).collect();
        places.shuffle(&mut random);
        Ok(Self {
            taken: (0..places.len()).map(|place| place < robots).collect(),
            robots: (0..robots).map(|it| (it, SmallRng::from_rng(&mut random))).collect(),
            places,
        })
    }

    pub fn robots(&self) -> usize {
        self.robots.len()
    }

    /// Every place that can be a start or a goal.
    pub fn places(&self) -> &[Point] {
        &self.places
    }

    pub fn start(&self, robot: usize) -> Point {
        self.places[robot]
    }

    /// A robot's goal, or its start before it has one.
    pub fn goal(&self, robot: usize) -> Point {
        self.places[self.robots[robot].0]
    }

    pub fn next_goal(&mut self, robot: usize) -> Point {
        let (goal, random) = &mut self.robots[robot];
        let old = *goal;
        while self.taken[*goal] {
            *goal = random.random_range(0..self.places.len());
        }
        (self.taken[old], self.taken[*goal]) = (false, true);
        self.places[*goal]
    }
}
