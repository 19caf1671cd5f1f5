//! Docking: a robot is halted, and left to drive a stretch by itself. Its claim has that stretch from before
//! it is asked to dock, across restarts too, until it has been asked to undock and says that it has.

use std::sync::Arc;

use super::Safety;
use super::release::Sealed;
use super::requests::Refusal;
use super::tracked::{DockClaim, TrackedRobot};
use crate::model::floor::{Capsule, Segment};
use crate::model::{Dock, DockCommand, DockRequest, DockState, LATENESS, RobotId};

impl Safety {
    /// Halts a robot that rests at the start of a dock's stretch, and adds that stretch to its claim. Fails
    /// if the robot is elsewhere, if another's claim is near the stretch, or as [`Self::may_grow`].
    pub fn claim_dock(&mut self, id: RobotId, dock: &Dock) -> Result<(), Refusal> {
        let (line, radius) = (self.growing(id)?, self.floor.radius());
        let stretch = Segment(line.end().at, dock.stretch.1);
        let is_there = (stretch.0 - dock.stretch.0).norm() <= 2.0 * radius
            && line.legs().all(|leg| (leg.0 - stretch.0).norm() <= radius);
        if !is_there || line.has_remnants() || !stretch.length().is_finite() {
            return Err(Refusal::Invalid);
        }
        let dock = Dock { stretch, ..dock.clone() };
        let is_near = |other: Capsule| {
            dock.areas(radius).iter().any(|own| other.distance(own.line) < 2.0 * radius + own.slack)
        };
        for (other, claim) in self.near(stretch, 3.0 * radius).filter(|&(other, _)| other != id) {
            if claim.areas().chain(claim.trail_areas()).any(is_near) {
                return Err(Refusal::Robot(other));
            }
        }
        let now = self.now;
        let robot = self.robot_mut(id);
        robot.halt(now);
        robot.take_dock(DockClaim::new(dock, radius, false));
        self.reindex(id);
        Ok(())
    }

    /// Takes the dock that the store held for a robot at the start.
    pub fn expect_dock(&mut self, id: RobotId, dock: Dock) {
        if let Some(Some(robot)) = self.robots.get_mut(id) {
            robot.take_dock(DockClaim::new(dock, self.floor.radius(), true));
            self.reindex(id);
        }
    }

    /// Takes the dock that the store certainly holds for a robot, while no write is out.
    pub fn report_stored_dock(&mut self, id: RobotId, stored: Option<&Dock>) {
        if let Some(Some(TrackedRobot { dock: Some(claim), .. })) = self.robots.get_mut(id) {
            claim.is_stored = stored == Some(&claim.dock);
        }
    }

    /// Has a robot asked to undock, from now until it has.
    pub fn undock(&mut self, id: RobotId) {
        if let Some(Some(TrackedRobot { dock: Some(claim), .. })) = self.robots.get_mut(id) {
            claim.leaving_since.get_or_insert(self.now);
        }
    }

    /// Takes what a robot reports of its docking. `Undocked` counts only once no request to dock can be on its
    /// way, nor any report from before one was heard. The robot then settles as any halted robot does.
    pub fn report_dock(&mut self, id: RobotId, state: DockState) {
        let Some(Some(robot)) = self.robots.get_mut(id) else { return };
        let leaving_since = robot.dock.as_ref().and_then(|claim| claim.leaving_since);
        if state == DockState::Undocked
            && leaving_since.is_some_and(|it| self.now >= it + 2.0 * LATENESS)
        {
            robot.drop_dock(self.now);
        }
    }

    /// The requests to the robots that claim a dock. One that `is_paused` is told to stop, and so is one whose
    /// dock the store does not hold yet.
    pub fn seal_dock_requests(
        &self,
        is_paused: impl Fn(RobotId) -> bool,
    ) -> Sealed<Vec<DockRequest>> {
        let request = |id: RobotId| {
            let (robot, claim) = self.get(id).and_then(|it| Some((it, it.dock.as_ref()?)))?;
            let command = match claim.leaving_since {
                _ if is_paused(id) || self.awaited.is_some() || robot.is_leaving => {
                    DockCommand::Stop
                }
                Some(_) => DockCommand::Undock,
                None if claim.is_stored => DockCommand::Dock,
                None => DockCommand::Stop,
            };
            Some(DockRequest { robot: Arc::clone(robot.name()), dock: claim.dock.clone(), command })
        };
        Sealed::new((0..self.robots.len()).filter_map(request).collect())
    }
}
