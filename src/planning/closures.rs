//! The cells that routes have to keep out of, so that the guard has no reason to refuse them.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::request::{Obstacle, ObstacleSource, PlanningRequest};
use crate::mapf::{Cell, Distances, Grid};
use crate::model::RobotId;
use crate::model::floor::Segment;
use crate::planning::schedule::Timetable;

/// The closed cells, and the robots that cannot be moved.
#[derive(Default, PartialEq)]
pub struct Closures {
    /// In order, each with what it is closed for.
    cells: Vec<(Cell, ObstacleSource)>,
    pub stuck: Vec<RobotId>,
}

impl Closures {
    /// Closes one end of each move that comes near an obstacle: the nearer, unless a robot that can
    /// drive holds that one. Such a robot keeps the moves that the guard would let it make.
    pub fn survey(timetable: &Timetable, request: &PlanningRequest) -> Self {
        let floor = timetable.floor();
        let is_stuck = |robot: RobotId| request.members[robot].is_stuck;
        let is_in_use = |cell| timetable.holder(cell).is_some_and(|robot| !is_stuck(robot));
        let mut closures = Self::default();
        for (robot, run) in timetable.routes().filter(|&(robot, _)| is_stuck(robot)) {
            closures.stuck.push(robot);
            closures.cells.extend(run.held().map(|cell| (cell, ObstacleSource::Robot(robot))));
        }
        for &Obstacle { blame, area } in &request.obstacles {
            for [near, far] in floor.moves_near(area.line, area.slack + floor.spacing()) {
                let way_out = Segment(floor.centre(near), floor.centre(far));
                if !is_in_use(near) {
                    closures.cells.push((near, blame));
                } else if !is_in_use(far)
                    && matches!(blame, ObstacleSource::Robot(_))
                    && !area.admits(way_out, floor.spacing())
                {
                    closures.cells.push((far, blame));
                }
            }
        }
        closures
            .cells
            .sort_by_key(|&(cell, blame)| (cell, matches!(blame, ObstacleSource::Suspected(_))));
        closures.cells.dedup_by_key(|&mut (cell, _)| cell);
        closures
    }

    pub fn cells(&self) -> Vec<Cell> {
        self.cells.iter().map(|&(cell, _)| cell).collect()
    }

    /// What bars the way from one cell to another. A snag is only a guess, so one is blamed only if
    /// some way has nothing but snags on it.
    pub fn culprit(&self, timetable: &Timetable, from: Cell, to: Cell) -> Option<ObstacleSource> {
        let whole = timetable.floor().grid();
        let robots =
            self.cells.iter().filter(|(_, blame)| matches!(blame, ObstacleSource::Robot(_)));
        let has_snags = robots.clone().count() < self.cells.len();
        let without_snags = has_snags.then(|| whole.closing(robots.map(|&(cell, _)| cell)));
        let leads_there = |grid: &&Grid| grid.leads(from, to);
        let open = without_snags.as_ref().filter(leads_there);
        let grid = open.or(Some(&**whole).filter(leads_there))?;
        let blame = |cell| {
            let found = self.cells.binary_search_by_key(&cell, |&(cell, _)| cell).ok()?;
            Some(self.cells[found].1)
                .filter(|it| open.is_some() || matches!(it, ObstacleSource::Robot(_)))
        };
        Distances::new(grid, to).descent(grid, from).find_map(blame)
    }
}

/// A cell and all that it leads to, by their distance from it.
pub fn nearest_first(grid: &Grid, cell: Cell) -> impl Iterator<Item = Cell> {
    let (mut seen, mut frontier) = (FxHashSet::from_iter([cell]), VecDeque::from([cell]));
    std::iter::from_fn(move || {
        let near = frontier.pop_front()?;
        frontier.extend(grid.neighbours(near).iter().filter(|&&next| seen.insert(next)));
        Some(near)
    })
}
