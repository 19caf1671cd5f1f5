//! The cells that routes must avoid because of stuck robots and suspected obstacles. The `safety` module
//! would refuse to release a route through them.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::request::{Obstacle, PlanningRequest};
use crate::mapf::{Cell, Distances, Grid};
use crate::model::RobotId;
use crate::model::floor::Segment;
use crate::planning::schedule::Timetable;
use crate::traffic::ObstacleSource;

/// The closed cells, and the robots that cannot be moved.
#[derive(Default, PartialEq)]
pub struct ClosedCells {
    /// Sorted by cell, each with the obstacle that closes it.
    cells: Vec<(Cell, ObstacleSource)>,
    pub stuck: Vec<RobotId>,
}

impl ClosedCells {
    /// Closes one end of each move that comes near an obstacle: the nearer end, unless a robot that can
    /// drive holds it. Such a robot keeps the moves that `safety` would release to it.
    pub fn find(timetable: &Timetable, request: &PlanningRequest) -> Self {
        let floor = timetable.floor();
        let is_stuck = |robot: RobotId| request.robots[robot].is_stuck;
        let is_in_use = |cell| timetable.holder(cell).is_some_and(|robot| !is_stuck(robot));
        let mut closed = Self::default();
        for (robot, route) in timetable.routes().filter(|&(robot, _)| is_stuck(robot)) {
            closed.stuck.push(robot);
            closed.cells.extend(route.held().map(|cell| (cell, ObstacleSource::Robot(robot))));
        }
        for &Obstacle { source, area } in &request.obstacles {
            for [near, far] in floor.moves_near(area.line, area.slack + floor.spacing()) {
                let way_out = Segment(floor.centre(near), floor.centre(far));
                if !is_in_use(near) {
                    closed.cells.push((near, source));
                } else if !is_in_use(far)
                    && matches!(source, ObstacleSource::Robot(_))
                    && !area.admits(way_out, floor.spacing())
                {
                    closed.cells.push((far, source));
                }
            }
        }
        let is_suspected = |source| matches!(source, ObstacleSource::Suspected(_));
        closed.cells.sort_by_key(|&(cell, source)| (cell, is_suspected(source)));
        closed.cells.dedup_by_key(|&mut (cell, _)| cell);
        closed
    }

    pub fn cells(&self) -> Vec<Cell> {
        self.cells.iter().map(|&(cell, _)| cell).collect()
    }

    /// The obstacle that blocks the way from one cell to another. A suspected obstacle is only a guess,
    /// so one is named only if some way is free of stuck robots.
    pub fn blocker(&self, timetable: &Timetable, from: Cell, to: Cell) -> Option<ObstacleSource> {
        let whole = timetable.floor().grid();
        let robots =
            self.cells.iter().filter(|(_, source)| matches!(source, ObstacleSource::Robot(_)));
        let has_suspected = robots.clone().count() < self.cells.len();
        let without_suspected = has_suspected.then(|| whole.closing(robots.map(|&(cell, _)| cell)));
        let leads_there = |grid: &&Grid| grid.leads(from, to);
        let open = without_suspected.as_ref().filter(leads_there);
        let grid = open.or(Some(&**whole).filter(leads_there))?;
        let source = |cell| {
            let found = self.cells.binary_search_by_key(&cell, |&(cell, _)| cell).ok()?;
            Some(self.cells[found].1)
                .filter(|it| open.is_some() || matches!(it, ObstacleSource::Robot(_)))
        };
        Distances::new(grid, to).descent(grid, from).find_map(source)
    }
}

/// Breadth-first search: `cell`, and then every cell that can be reached from it.
pub fn nearest_first(grid: &Grid, cell: Cell) -> impl Iterator<Item = Cell> {
    let (mut seen, mut frontier) = (FxHashSet::from_iter([cell]), VecDeque::from([cell]));
    std::iter::from_fn(move || {
        let near = frontier.pop_front()?;
        frontier.extend(grid.neighbours(near).iter().filter(|&&next| seen.insert(next)));
        Some(near)
    })
}
