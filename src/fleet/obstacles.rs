//! What routes have to go round: robots that cannot be moved, and changes to the map.
//!
//! Such a robot keeps its release and nothing more. The cells that it may be in are closed, and the
//! routes that led through them are mended at once, so the running plan can always be driven.

use std::sync::Arc;

use super::geometry::{Segment, segments};
use super::robot::{Cause, Robot};
use super::state::{Fleet, Site};
use crate::floor::Floor;
use crate::mapf::Cell;
use crate::schedule::RobotId;

/// The seconds between surveys, which follow the loose robots as they move.
const SURVEY_PERIOD: f64 = 1.0;
/// A robot that is loose for this many seconds longer than it takes to settle is an obstacle.
const GRACE_TIME: f64 = 4.0;

#[derive(Default)]
pub struct Obstacles {
    /// The closed cells in order, each with the robot that it is closed for.
    closed: Vec<(Cell, RobotId)>,
    next_survey: f64,
    /// Whether some route may lead through a cell that is closed, or in which another robot rests.
    barred: bool,
}

impl Obstacles {
    /// Asks for a survey at the next tick.
    pub fn doubt(&mut self) {
        self.next_survey = f64::NEG_INFINITY;
    }

    pub fn routes_are_barred(&mut self) {
        self.barred = true;
        self.doubt();
    }

    /// The robot for which a cell is closed.
    pub fn in_cell(&self, cell: Cell) -> Option<RobotId> {
        let found = self.closed.binary_search_by_key(&cell, |&(cell, _)| cell);
        Some(self.closed[found.ok()?].1)
    }
}

impl Fleet {
    pub(super) fn avoid_obstacles(&mut self, site: &mut Site) {
        let now = self.clock.now;
        if now < site.obstacles.next_survey {
            return;
        }
        site.obstacles.next_survey = now + SURVEY_PERIOD;
        let closed = self.survey(site);
        if closed != site.obstacles.closed {
            let cells: Vec<Cell> = closed.iter().map(|&(cell, _)| cell).collect();
            site.schedule.close(&cells);
            site.obstacles.closed = closed;
            site.obstacles.barred = true;
            self.abandon_solve();
            self.retry_orders();
        }
        if std::mem::take(&mut site.obstacles.barred) {
            let routes = site.schedule.routes().map(|(id, _)| id);
            let stuck: Vec<RobotId> =
                routes.filter(|&id| self.robots[id].fault.is_some()).collect();
            site.router.mend(&mut site.schedule, &stuck, now);
            site.retime(now);
            debug_assert_eq!(site.schedule.check(), Ok(()));
        }
    }

    fn survey(&self, site: &Site) -> Vec<(Cell, RobotId)> {
        let mut closed = Vec::new();
        for (id, robot) in self.robots.iter().filter(|(_, robot)| self.is_obstacle(site, robot)) {
            let is_usable = |other: RobotId| other != id && self.robots[other].fault.is_none();
            let cells = cells_of(site, id, robot).into_iter();
            let cells = cells.filter(|&cell| !site.schedule.holder(cell).is_some_and(is_usable));
            closed.extend(cells.map(|cell| (cell, id)));
        }
        closed.sort_unstable();
        closed.dedup_by_key(|&mut (cell, _)| cell);
        closed
    }

    fn is_obstacle(&self, site: &Site, robot: &Robot) -> bool {
        let patience = site.margins.settle_time + GRACE_TIME;
        let loose = robot.loose.as_ref();
        robot.fault.is_some()
            || loose.is_some_and(|it| it.obstacle.is_some() || self.clock.now - it.since > patience)
    }

    pub(super) fn change_floor(&mut self, site: &mut Site, floor: Arc<Floor>) {
        let routes = site.schedule.routes().map(|(id, _)| id);
        let hit: Vec<RobotId> =
            routes.filter(|&id| !site.schedule.survives_on(id, &floor)).collect();
        for id in hit {
            self.cut_loose(site, id, Cause::Map);
        }
        site.schedule.move_to(floor);
        site.obstacles = Obstacles::default();
        site.obstacles.routes_are_barred();
        for id in self.robots.places() {
            self.find_goal_cell(site, id);
        }
        self.abandon_solve();
        self.retry_orders();
        self.avoid_obstacles(site);
    }
}

/// The cells that a robot may be in.
fn cells_of(site: &Site, id: RobotId, robot: &Robot) -> Vec<Cell> {
    let (floor, radius) = (site.schedule.floor(), site.margins.radius);
    let mut cells = Vec::new();
    if let Some(route) = site.schedule.route(id) {
        cells.extend(route.held());
        cells.extend(route.approach().iter().flat_map(|it| &it.shadow));
    }
    if let (Some(loose), Some(sighting)) = (&robot.loose, robot.sighting) {
        let spot = Segment(sighting.pose.at, sighting.pose.at);
        spot.cells_under(radius + robot.berth(&site.margins), floor, &mut cells);
        segments(&loose.line).for_each(|it| it.cells_under(radius, floor, &mut cells));
    }
    cells
}
