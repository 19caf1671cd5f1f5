//! What a coordinator can be asked. None of it changes anything.

use std::sync::Arc;

use super::Coordinator;
use crate::fleet::drive;
use crate::fleet::drive::Release;
use crate::fleet::forecast::Forecast;
use crate::fleet::goals::Errand;
use crate::fleet::life::{Awaited, Life};
use crate::fleet::margins::Margins;
use crate::fleet::status::{Status, View};
use crate::mapf::Cell;
use crate::model::floor::Floor;
use crate::model::{Drive, FleetSettings, Goal, Limits, Pose, RobotId};
use crate::planning::PlanningResult;

impl Coordinator {
    /// The time, as it was last set.
    pub fn now(&self) -> f64 {
        self.now
    }

    /// The settings in force.
    pub fn settings(&self) -> &FleetSettings {
        &self.settings
    }

    /// The floor, once there is one.
    pub fn floor(&self) -> Option<&Arc<Floor>> {
        Some(self.traffic.as_ref()?.graph.floor())
    }

    /// Whether the operator has paused the fleet.
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    /// What keeps the whole fleet from moving, in words.
    pub fn troubles(&self) -> impl Iterator<Item = String> {
        let unheard = self.robots().find(|&id| self.awaits(id) == Awaited::UntilHeard);
        let unheard = unheard.map(|id| self.name(id)).map(|robot| {
            format!("{robot:?} was on the floor before the restart, and must report or be removed")
        });
        self.is_paused.then(|| "the fleet is paused".to_owned()).into_iter().chain(unheard)
    }

    /// Whether a solve has been given out, and has yet to be adopted or dropped.
    pub fn is_solving(&self) -> bool {
        self.desk.is_solving()
    }

    /// The running plan's number. It rises whenever some robot's waypoints change.
    pub fn plan_id(&self) -> u64 {
        self.roster.plan_id()
    }

    /// The last time that routes were planned, with or without success.
    pub fn last_report(&self) -> Option<&PlanningResult> {
        self.desk.report.as_ref()
    }

    /// How often the guard has refused a waypoint that the order allowed.
    pub fn refusals(&self) -> u64 {
        self.traffic.as_ref().map_or(0, |traffic| traffic.refusals)
    }

    /// Every robot that has had a pose or a goal.
    pub fn robots(&self) -> impl Iterator<Item = RobotId> + '_ {
        self.roster.iter().map(|(id, _)| id)
    }

    /// The robot of this name.
    pub fn find(&self, name: &str) -> Option<RobotId> {
        self.roster.find(name)
    }

    /// A robot's name.
    pub fn name(&self, robot: RobotId) -> &Arc<str> {
        &self.roster[robot].name
    }

    /// A robot's latest pose that could be believed.
    pub fn pose(&self, robot: RobotId) -> Option<Pose> {
        Some(self.roster[robot].evidence.as_ref()?.pose())
    }

    /// Whether the fleet waits for a robot's first pose.
    pub fn awaits(&self, robot: RobotId) -> Awaited {
        if let Life::Unseen(awaited) = self.roster[robot].life { awaited } else { Awaited::No }
    }

    /// Whether a robot's poses have stopped.
    pub fn is_lost(&self, robot: RobotId) -> bool {
        matches!(self.roster[robot].life, Life::Lost(_))
    }

    /// A robot's goal, reached or not. To restore it, give it to another coordinator.
    pub fn goal(&self, robot: RobotId) -> Option<&Goal> {
        Some(&self.roster[robot].errand.as_ref()?.goal)
    }

    /// Whether a robot's route ends at its goal.
    pub fn is_routed(&self, robot: RobotId) -> bool {
        let route = self.traffic.as_ref().and_then(|traffic| traffic.graph.route(robot));
        route.is_some_and(|route| self.roster[robot].aim() == Some(route.destination()))
    }

    /// Whether a robot rests on its goal as exactly as it will, and has not been released from there.
    pub fn has_arrived(&self, id: RobotId) -> bool {
        let (robot, Some(traffic)) = (&self.roster[id], &self.traffic) else { return false };
        let Margins { setting_off, radius, .. } = traffic.margins.of(robot.limits);
        // One that does not even cover its goal may be held up, or not have heard of its last leg.
        let patience = |errand: &Errand| {
            let covers = self.pose(id).is_some_and(|it| (it.at - errand.goal.at).norm() <= radius);
            setting_off + if covers { 0.0 } else { self.settings.stall_timeout }
        };
        robot.life == Life::Routed
            && robot.errand.as_ref().is_some_and(|it| it.has_settled(patience(it), self.now))
            && traffic.is_on_goal(robot, id)
    }

    /// What a robot's drive can do.
    pub fn limits(&self, id: RobotId) -> Limits {
        self.roster[id].limits.unwrap_or(self.settings.limits)
    }

    /// The length of a robot's route, if that leads to its goal.
    pub fn metres_to_goal(&self, id: RobotId) -> Option<f64> {
        let graph = &self.traffic.as_ref().filter(|_| self.is_routed(id))?.graph;
        Some(graph.route(id)?.moves() as f64 * graph.floor().cell_size())
    }

    /// The last cell that is a robot's own, unless it is in trouble or not yet on the grid.
    pub fn cell(&self, id: RobotId) -> Option<Cell> {
        let route = self.traffic.as_ref()?.graph.route(id)?;
        (self.roster[id].life == Life::Routed).then(|| route.frontier())
    }

    /// How far a robot may drive.
    pub fn release(&self, id: RobotId) -> Release {
        let (robot, claim) =
            (&self.roster[id], self.traffic.as_ref().and_then(|it| it.guard.claim(id)));
        Release {
            sequence: claim.map_or(robot.numbered, |claim| claim.end().sequence),
            part: claim.map_or(0, |claim| claim.end().part),
            stop: self.is_paused || !robot.life.may_drive() || robot.held_until.is_some(),
            revised: robot.revised,
            restarted: robot.restarted,
        }
    }

    /// What a robot is told.
    pub fn drive(&self, id: RobotId) -> Drive {
        let robot = &self.roster[id];
        let traffic = self.traffic.as_ref().filter(|_| robot.life.may_drive());
        let drive = traffic.and_then(|traffic| drive::drive(traffic, id, robot));
        drive.map_or_else(Drive::stop, |drive| Drive {
            stop: self.is_paused || robot.held_until.is_some(),
            ..drive
        })
    }

    /// What the trajectories of the whole fleet are made from, once there is a map.
    pub fn forecast(&self) -> Option<Forecast> {
        Some(Forecast::new(self.traffic.as_ref()?, &self.roster, self.settings.limits, self.now))
    }

    /// What a robot is doing, and why.
    pub fn status(&self, robot: RobotId) -> Status {
        let Self { settings, roster, is_paused, awaited, now, .. } = self;
        let traffic = self.traffic.as_ref();
        View { settings, roster, traffic, is_paused: *is_paused, awaited: *awaited, now: *now }
            .status(robot)
    }
}
