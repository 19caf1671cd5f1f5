//! What a host can ask the coordinator, to publish it. Nothing here changes anything.

use std::sync::Arc;

use super::coordinator::Coordinator;
use super::input::{Goal, Pose};
use super::job::Solve;
use super::releasing::Release;
use super::settings::Settings;
use super::state::Site;
use super::status::Status;
use crate::floor::Floor;
use crate::schedule::{Flaw, RobotId, Waypoint};

impl Coordinator {
    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.fleet.settings
    }

    /// The floor, once there is one.
    pub fn floor(&self) -> Option<&Arc<Floor>> {
        Some(self.site.as_ref()?.schedule.floor())
    }

    /// Whether a job is out.
    pub fn is_solving(&self) -> bool {
        self.fleet.solving.is_some()
    }

    /// The running plan's number. It rises with every new plan.
    pub fn plan_id(&self) -> u64 {
        self.plan_id
    }

    /// The last time that routes were planned, with or without success.
    pub fn last_solve(&self) -> Option<&Solve> {
        self.fleet.last_solve.as_ref()
    }

    /// Every robot that has had a pose or a goal.
    pub fn robots(&self) -> impl Iterator<Item = RobotId> + '_ {
        self.fleet.robots.iter().map(|(id, _)| id)
    }

    /// The robot of this name.
    pub fn find(&self, name: &str) -> Option<RobotId> {
        self.fleet.robots.find(name)
    }

    /// A robot's name.
    pub fn name(&self, robot: RobotId) -> &str {
        &self.fleet.robots[robot].name
    }

    /// A robot's latest pose.
    pub fn pose(&self, robot: RobotId) -> Option<Pose> {
        Some(self.fleet.robots[robot].sighting?.pose)
    }

    /// A robot's goal, reached or not. To restore it, give it to another coordinator.
    pub fn goal(&self, robot: RobotId) -> Option<&Goal> {
        Some(&self.fleet.robots[robot].order.as_ref()?.goal)
    }

    /// Whether a robot's trajectory ends at its goal.
    pub fn is_routed(&self, robot: RobotId) -> bool {
        let route = self.site.as_ref().and_then(|site| site.schedule.route(robot));
        route.is_some_and(|route| self.fleet.robots[robot].aim() == Some(route.end()))
    }

    /// A robot's waypoints from the last one that it reached, timed on the host's clock. There are
    /// none while it is not on the grid: it then has to brake and stand.
    pub fn waypoints(&self, robot: RobotId) -> Vec<Waypoint> {
        let Some(Site { schedule, .. }) = &self.site else {
            return Vec::new();
        };
        let clock = &self.fleet.clock;
        let ends_at_goal = self.is_routed(robot);
        let final_yaw = self.goal(robot).and_then(|goal| goal.yaw);
        let mut waypoints =
            schedule.waypoints(robot, final_yaw.filter(|_| ends_at_goal), clock.now);
        for waypoint in &mut waypoints {
            waypoint.arrive = clock.for_host(waypoint.arrive);
            waypoint.depart = clock.for_host(waypoint.depart);
        }
        waypoints
    }

    /// How far a robot may drive.
    pub fn release(&self, robot: RobotId) -> Release {
        Release::of(&self.fleet.robots[robot])
    }

    /// What a robot is doing, and why.
    pub fn status(&self, robot: RobotId) -> Status {
        self.fleet.status(self.site.as_ref(), robot)
    }

    /// Validates the whole running plan. Each change to it has been validated already.
    ///
    /// # Errors
    /// With the first flaw.
    pub fn check(&self) -> Result<(), Flaw> {
        let site = self.site.as_ref();
        site.map_or(Ok(()), |site| site.schedule.check())
    }
}
