//! Putting loose robots on the grid: those that are new, have strayed or were told to stop.
//!
//! A robot gets a cell that nobody holds, by a straight line that touches no wall and no other
//! robot's line. It is released only once it has been told to stop and then seen to stand, and
//! until then the others keep clear of wherever it may still be driving.

use super::geometry::{Neighbourhood, Segment};
use super::robot::{Cause, Line, Robot, Unplaceable};
use super::settings::Margins;
use super::state::{Fleet, Site};
use crate::floor::{Place, Point};
use crate::mapf::Cell;
use crate::schedule::{Approach, RobotId, Route, Stance};

/// The seconds between attempts to place a robot that has no room.
const RETRY_TIME: f64 = 0.5;

impl Fleet {
    pub(super) fn place_robots(&mut self, site: &mut Site) {
        if self.loose.is_empty() {
            return;
        }
        let seen = self.robots.iter().filter_map(|(id, robot)| Some((id, robot.sighting?.pose.at)));
        let nearby = Neighbourhood::new(seen, site.margins.reach() + 4.0 * site.margins.cell);
        for id in self.loose.clone() {
            self.halt(id);
            self.settle(site, id, &nearby);
        }
        self.loose.retain(|&id| self.robots[id].loose.is_some());
        self.stop_before_intruders(site, &nearby);
    }

    /// Sends a new robot a trajectory, which ends any that it has. Its standing counts from now.
    fn halt(&mut self, id: RobotId) {
        if let Robot { loose: Some(loose), sighting: Some(sighting), .. } = &mut self.robots[id]
            && !std::mem::replace(&mut loose.halted, true)
        {
            (loose.since, sighting.spot_time) = (self.clock.now, sighting.time);
            self.changes.rerouted.push(id);
        }
    }

    /// A robot that has not been seen to move is placed at once, so that its route is planned while
    /// it settles. If it has then crept away from where it was placed, it is placed again.
    fn settle(&mut self, site: &mut Site, id: RobotId, nearby: &Neighbourhood) {
        let (now, robot) = (self.clock.now, &self.robots[id]);
        let stands = robot.has_stood(site.margins.settle_time) && now >= self.handover;
        let has_crept = stands && self.has_crept(site, id);
        if has_crept {
            self.take_off_grid(site, id);
        }
        let Some(loose) = &mut self.robots[id].loose else {
            return;
        };
        if stands {
            loose.line.clear();
        }
        let is_due = has_crept || (stands || !loose.moved) && now >= loose.next_attempt;
        if is_due && site.schedule.route(id).is_none() {
            loose.next_attempt = now + RETRY_TIME;
            let obstacle = self.place(site, id, nearby).err();
            if let Some(loose) = &mut self.robots[id].loose {
                loose.obstacle = obstacle;
            }
        }
        if stands && site.schedule.route(id).is_some() {
            self.robots[id].loose = None;
            site.obstacles.doubt();
        }
    }

    /// An approach has to start exactly at its robot, which might otherwise back up to it.
    fn has_crept(&self, site: &Site, id: RobotId) -> bool {
        let (robot, route) = (&self.robots[id], site.schedule.route(id));
        let allowed = route.and_then(Route::approach).map_or(site.margins.exact, |_| 0.0);
        let placed = robot.line.first().zip(robot.sighting);
        placed.is_some_and(|(at, seen)| (seen.pose.at - at).norm() > allowed)
    }

    fn place(
        &mut self,
        site: &mut Site,
        id: RobotId,
        nearby: &Neighbourhood,
    ) -> Result<(), Unplaceable> {
        let Some(sighting) = self.robots[id].sighting else {
            return Ok(());
        };
        let from = sighting.pose.at;
        let cell =
            self.free_cell_near(site, from, nearby.around(from).filter(|&other| other != id))?;
        let floor = site.schedule.floor();
        let way = Segment(from, floor.centre(cell));
        let approach = (way.length() > site.margins.exact).then(|| {
            let mut shadow = Vec::new();
            way.cells_under(site.margins.radius, floor, &mut shadow);
            shadow.sort_unstable();
            shadow.dedup();
            Approach { from, shadow, needed: false, released: false }
        });
        let robot = &mut self.robots[id];
        robot.line = Line::from_slice(&[if approach.is_some() { way.0 } else { way.1 }]);
        robot.along = 0.0;
        robot.misdirected = false;
        site.schedule.place(id, cell, robot.numbered + 1, approach);
        robot.numbered += 2;
        let stance = Stance {
            yaw: sighting.pose.yaw,
            along: 0.0,
            not_before: self.handover.max(sighting.spot_time + site.margins.settle_time),
        };
        site.schedule.observe(id, stance);
        site.obstacles.routes_are_barred();
        self.find_goal_cell(site, id);
        self.abandon_solve();
        Ok(())
    }

    fn free_cell_near(
        &self,
        site: &Site,
        from: Point,
        others: impl Iterator<Item = RobotId>,
    ) -> Result<Cell, Unplaceable> {
        let (schedule, margins) = (&site.schedule, site.margins);
        let others: Vec<_> = others.map(|other| (other, self.lines_of(site, other))).collect();
        let mut in_the_way = None;
        let is_free = |cell| {
            let way = Segment(from, schedule.floor().centre(cell));
            let touches = |line: &Line| way.distance_to_line(line) < 2.0 * margins.radius;
            let met = others.iter().find(|(_, lines)| lines.iter().any(touches));
            let other = met.map(|(other, _)| *other).or(schedule.holder(cell));
            in_the_way = in_the_way.or(other);
            other.is_none()
        };
        let cell = schedule.floor().snap_where(from, Place::Start, is_free);
        cell.map_err(|refusal| match (schedule.floor().snap(from, Place::Start), in_the_way) {
            (Ok(_), Some(other)) => Unplaceable::Near(other),
            _ => Unplaceable::Floor(refusal.to_string()),
        })
    }

    /// Stops the robots that are about to drive into one that is not on the grid.
    fn stop_before_intruders(&mut self, site: &mut Site, nearby: &Neighbourhood) {
        let unplaced = self.loose.iter().filter(|&&id| site.schedule.route(id).is_none());
        let mut endangered = Vec::new();
        for at in unplaced.filter_map(|&id| Some(self.robots[id].sighting?.pose.at)) {
            endangered.extend(nearby.around(at).filter(|&id| {
                let robot = &self.robots[id];
                robot.loose.is_none()
                    && Segment(at, at).distance_to_line(&robot.line_ahead())
                        < 2.0 * site.margins.radius
            }));
        }
        for id in endangered {
            self.cut_loose(site, id, Cause::Intruder);
        }
    }

    /// Everywhere that a robot is, or may drive without another word from us.
    fn lines_of(&self, site: &Site, id: RobotId) -> [Line; 2] {
        let robot = &self.robots[id];
        let mut line = robot.line_ahead();
        match site.schedule.route(id) {
            Some(route) if route.approach().is_some_and(|it| !it.released) => {
                line.push(site.schedule.floor().centre(route.frontier()));
            }
            Some(_) => {}
            None => line.extend(robot.sighting.map(|it| it.pose.at)),
        }
        let stands = robot.has_stood(site.margins.settle_time);
        let old = robot.loose.as_ref().filter(|_| !stands);
        [line, old.map(|it| it.line.clone()).unwrap_or_default()]
    }

    /// A loose robot that may be on or near a line.
    pub(super) fn loose_robot_near(&self, way: Segment, margins: &Margins) -> Option<RobotId> {
        let touch = 2.0 * margins.radius;
        self.loose.iter().copied().find(|&id| {
            let robot = &self.robots[id];
            let near = |at| way.locate(at).1 < touch + robot.berth(margins);
            let line = robot.loose.as_ref().map_or(&[][..], |loose| &loose.line);
            robot.sighting.is_some_and(|it| near(it.pose.at)) || way.distance_to_line(line) < touch
        })
    }
}
