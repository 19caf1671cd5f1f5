//! The cells that routes must avoid because of stuck robots, faulty doors and suspected obstacles. The `safety` module
//! would refuse to release a route through them.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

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
        let is_stuck = |robot: RobotId| request.robots[robot].is_stuck();
        let is_in_use = |cell| timetable.holder(cell).is_some_and(|robot| !is_stuck(robot));
        let mut closed = Self::default();
        for (robot, route) in timetable.routes().filter(|&(robot, _)| is_stuck(robot)) {
            closed.stuck.push(robot);
            closed
                .cells
                .extend(route.held().zip(request.robots[robot].obstacle.iter().copied().cycle()));
        }
        for &Obstacle { source, area } in &request.obstacles {
            for [near, far] in floor.moves_near(area.line, area.slack + floor.spacing()) {
                let way_out = Segment(floor.centre(near), floor.centre(far));
                if !is_in_use(near) {
                    closed.cells.push((near, source));
                } else if !is_in_use(far)
                    && !matches!(source, ObstacleSource::Suspected(_))
                    && !area.admits(way_out, floor.spacing())
                {
                    closed.cells.push((far, source));
                }
            }
        }
        closed.cells.extend(request.doors.iter().filter(|&&(cell, _)| !is_in_use(cell)));
        closed.cells.sort_by_key(|&(cell, source)| (cell, Reverse(firmness(source))));
        closed.cells.dedup_by_key(|&mut (cell, _)| cell);
        closed
    }

    /// Whether some cell is closed only until a hold ends.
    pub fn has_holds(&self) -> bool {
        self.cells.iter().any(|(_, source)| matches!(source, ObstacleSource::Hold(_)))
    }

    pub fn cells(&self) -> Vec<Cell> {
        self.cells.iter().map(|&(cell, _)| cell).collect()
    }

    /// The floor's grid without the cells that robots in trouble and doors close.
    pub fn passable(&self, timetable: &Timetable) -> Arc<Grid> {
        self.closing_from(timetable, FIRMEST)
    }

    /// The obstacle that blocks the way from one cell to another, and the cells that lead up to it. Of
    /// several ways, that one is taken whose obstacles are likely to go soonest.
    pub fn blocker(&self, timetable: &Timetable, from: Cell, to: Cell) -> Option<Blocker> {
        let mut grids = (1..=FIRMEST + 1).map(|it| (it - 1, self.closing_from(timetable, it)));
        let (firmest, grid) = grids.find(|(_, grid)| grid.leads(from, to))?;
        let source = |cell| {
            let found = self.cells.binary_search_by_key(&cell, |&(cell, _)| cell).ok()?;
            Some(self.cells[found].1)
        };
        let way: Vec<Cell> = Distances::new(&grid, to).descent(&grid, from).collect();
        let mut sources = way.iter().filter_map(|&cell| source(cell));
        let found = sources.find(|&it| firmness(it) == firmest)?;
        let approach = way.into_iter().take_while(|&cell| source(cell).is_none()).collect();
        Some(Blocker { source: found, approach })
    }

    /// The floor's grid without the cells whose obstacles have at least this [`firmness`].
    fn closing_from(&self, timetable: &Timetable, least: u8) -> Arc<Grid> {
        let cells = self.cells.iter().filter(|it| firmness(it.1) >= least).map(|it| it.0);
        match cells.clone().count() {
            0 => Arc::clone(timetable.floor().grid()),
            count if count == self.cells.len() => Arc::clone(timetable.open()),
            _ => timetable.floor().grid().closing(cells).into(),
        }
    }
}

/// What blocks a robot's way.
#[derive(Clone)]
pub struct Blocker {
    pub source: ObstacleSource,
    /// The open cells of the way, from the robot's own.
    pub approach: Vec<Cell>,
}

const FIRMEST: u8 = 2;

/// How far an obstacle has to be reckoned with. A suspected one is only a guess, and a hold will end.
fn firmness(source: ObstacleSource) -> u8 {
    match source {
        ObstacleSource::Suspected(_) => 0,
        ObstacleSource::Hold(_) => 1,
        ObstacleSource::Robot(_) | ObstacleSource::Door(_) => FIRMEST,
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
