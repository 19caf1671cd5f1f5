//! Carrying the running plan over to a changed floor, whose cells are numbered afresh.

use std::sync::Arc;

use super::graph::Schedule;
use super::motion::Pace;
use super::route::{Approach, RobotId, Route, Visit};
use crate::floor::Floor;
use crate::mapf::Cell;

impl Schedule {
    /// Whether all that a robot has been released can still be driven on another floor.
    pub fn survives_on(&self, robot: RobotId, floor: &Floor) -> bool {
        let route = &self.routes[robot];
        let stays_clear = |approach: &Approach| {
            let to = self.floor.centre(route.frontier());
            floor.leads_clear(approach.from, to)
        };
        self.visits_on(route, floor) > route.released && route.approach().is_none_or(stays_clear)
    }

    /// Carries the routes over to another floor, on which all of them must survive. Each ends before
    /// its first move that is closed there, and then has to be mended.
    pub fn move_to(&mut self, floor: Arc<Floor>) {
        let kept = |(robot, route)| (robot, self.visits_on(route, &floor));
        for (robot, count) in self.routes().map(kept).collect::<Vec<_>>() {
            if !self.replace_tail(robot, count - 1, &[]).is_empty() {
                self.changed.push(robot);
            }
        }
        let mut queues = vec![Vec::new(); floor.grid().index_limit()];
        for old in self.floor.grid().cells() {
            if let Some(new) = same_cell(&self.floor, &floor, old) {
                queues[new.index()] = std::mem::take(&mut self.queues[old.index()]);
            }
        }
        self.shadows.clear();
        for robot in 0..self.routes.len() {
            let carried = |cell| same_cell(&self.floor, &floor, cell);
            let route = &mut self.routes[robot];
            for visit in &mut route.visits {
                visit.cell = carried(visit.cell).unwrap_or(visit.cell);
            }
            if let Some(Approach { shadow, .. }) = &mut route.approach {
                *shadow = shadow.iter().copied().filter_map(carried).collect();
            }
            self.cast_shadow(robot);
        }
        self.queues = queues;
        self.open = Arc::clone(floor.grid());
        self.pace = Pace::new(self.pace.limits, floor.cell_size());
        self.floor = floor;
    }

    /// How many of a route's visits can be driven on another floor.
    fn visits_on(&self, route: &Route, floor: &Floor) -> usize {
        let mut last = None;
        let drivable = |visit: &&Visit| {
            same_cell(&self.floor, floor, visit.cell).is_some_and(|cell| {
                let before = last.replace(cell);
                before.is_none_or(|before| floor.grid().neighbours(before).contains(&cell))
            })
        };
        route.visits.iter().take_while(drivable).count()
    }
}

/// The cell of `new` that has the same square as a cell of `old`.
fn same_cell(old: &Floor, new: &Floor, cell: Cell) -> Option<Cell> {
    let centre = old.centre(cell);
    let same_size = (old.cell_size() - new.cell_size()).abs() < 1e-9;
    new.cell_at(centre).filter(|&cell| same_size && (new.centre(cell) - centre).norm() < 1e-6)
}
