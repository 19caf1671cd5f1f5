//! What traffic control knows of each robot beside its claim and its route, and the numbering of plans.

use std::ops::{Index, IndexMut, Range};
use std::sync::Arc;

use super::docking::Docking;
use super::goal::{ActiveGoal, StopVisit};
use super::jams::Yielding;
use super::lifecycle::Lifecycle;
use super::route::Dwell;
use super::wait::Wait;
use crate::mapf::Cell;
use crate::model::floor::{GoalPlace, Point};
use crate::model::{Limits, Reason, RobotId, RobotMode, VehicleState, Work};

pub struct FleetRobot {
    pub name: Arc<str>,
    pub limits: Limits,
    pub mode: RobotMode,
    pub life: Lifecycle,
    /// If the robot is held where it stands: when it is expected to be let go, which may be infinity.
    pub held_until: Option<f64>,
    /// The stop at which the robot holds, or for which it waits elsewhere.
    pub stop: Option<StopVisit>,
    /// The metres by which the robot holds off that stop, because it does not fit there.
    pub stop_offset: f64,
    /// When the robot last got nearer to its release or had no reason to, and where it was then.
    pub last_progress: (f64, Point),
    pub wait: Wait,
    pub goal: Option<ActiveGoal>,
    /// Why the robot's latest goal was refused, and its latest pose. The ones before still hold.
    pub bad_goal: Option<Reason>,
    pub bad_pose: Option<Reason>,
    /// The heading in which the robot rests at the end of its release, if it has nowhere to go from there.
    pub facing: f64,
    /// The heading of the robot's last leg, until it is seen to face that way, if the leg is so short that
    /// poses cannot tell whether it has been driven.
    pub short_leg: Option<f64>,
    /// The highest waypoint number so far.
    pub numbered: u64,
    /// The plan in which the robot's waypoints last changed.
    pub revised: u64,
    /// Whether this robot has held another up since the last step.
    pub is_in_the_way: bool,
    /// Whom the robot keeps away from, to end a jam.
    pub yielding: Option<Yielding>,
    /// The sequence number of a visit to its stop that the robot passes up, to end a jam.
    pub skipped: Option<u64>,
    /// When the robot was first stranded, unless it has since got back onto the grid.
    pub stranded_since: Option<f64>,
    /// When the next attempt to give the robot a cell is due.
    pub next_placing: f64,
    pub docking: Docking,
    /// The last charge that the robot has reported, in percent, and when that came.
    pub charge: Option<(f64, f64)>,
    /// What the robot's status says of its charging.
    pub charging: Option<Reason>,
    /// If the robot is a vehicle: what it has last said of itself, and what it is to do where it stands.
    pub vehicle: VehicleState,
    pub work: Work,
}

impl FleetRobot {
    /// Where the robot stops for its goal.
    pub fn goal_place(&self) -> Option<GoalPlace> {
        self.goal.as_ref()?.place()
    }

    pub fn goal_cell(&self) -> Option<Cell> {
        Some(self.goal_place()?.cell)
    }

    /// Whether the robot is told to stand, for a hold, a pause or a dock. It keeps its line meanwhile.
    pub fn is_held(&self) -> bool {
        self.held_until.is_some() || self.is_paused() || self.docking.waits_for_room
    }

    pub fn is_paused(&self) -> bool {
        self.mode == RobotMode::Paused
    }

    /// Whether the robot is a vehicle that takes no orders.
    pub fn is_hindered(&self) -> bool {
        self.vehicle.hindrance.is_some()
    }

    /// The heading that the robot's goal asks for.
    pub fn goal_yaw(&self) -> Option<f64> {
        self.goal.as_ref()?.asked.yaw
    }

    /// Whether the robot has not got back onto the grid for so many seconds.
    pub fn is_stranded_for(&self, seconds: f64, now: f64) -> bool {
        self.stranded_since.is_some_and(|since| now - since >= seconds)
    }

    /// Whether the robot is to be held at an off-grid goal in this cell. It then does not follow another
    /// robot in: from half way, it would have to go by the centre and turn twice more.
    pub fn is_held_off_grid_in(&self, cell: Cell) -> bool {
        self.is_bound_for_stop()
            && self.goal_place().is_some_and(|it| it.cell == cell && it.off_grid().is_some())
    }

    /// Whether the robot's goal is a stop of a job, at which it will be held.
    pub fn is_bound_for_stop(&self) -> bool {
        self.goal.as_ref().is_some_and(|goal| goal.asked.dwell.is_some())
    }

    pub fn has_job(&self) -> bool {
        self.stop.is_some() || self.is_bound_for_stop()
    }

    /// For how long the robot cannot be asked to make room.
    pub fn dwell(&self) -> Dwell {
        let goal = self.goal.as_ref().map(|goal| &goal.asked);
        let (at_goal, yaw) =
            goal.filter(|it| it.dwell.is_some()).map_or((None, None), |it| (it.dwell, it.yaw));
        Dwell { until: self.held_until.filter(|until| until.is_finite()), at_goal, yaw }
    }

    /// Whether the robot has ever stood on the goal that it has now.
    pub fn has_visited(&self) -> bool {
        self.goal.as_ref().is_some_and(|goal| goal.was_visited)
    }
}

/// The robots, by the numbers that safety has given them.
pub struct Roster {
    robots: Vec<Option<FleetRobot>>,
    /// A new robot's waypoints are numbered above this.
    numbered: u64,
    plan_id: u64,
}

impl Roster {
    pub fn new(numbered: u64) -> Self {
        Self { robots: Vec::new(), numbered, plan_id: numbered }
    }

    pub fn add(&mut self, id: RobotId, name: Arc<str>, limits: Limits, mode: RobotMode) {
        self.robots.resize_with(self.robots.len().max(id + 1), || None);
        self.robots[id] = Some(FleetRobot {
            name,
            limits,
            mode,
            life: Lifecycle::Unseen,
            held_until: None,
            stop: None,
            stop_offset: 0.0,
            last_progress: Default::default(),
            wait: Wait::default(),
            goal: None,
            bad_goal: None,
            bad_pose: None,
            facing: 0.0,
            short_leg: None,
            numbered: self.numbered,
            revised: 0,
            is_in_the_way: false,
            yielding: None,
            skipped: None,
            stranded_since: None,
            next_placing: f64::NEG_INFINITY,
            docking: Docking::default(),
            charge: None,
            charging: None,
            vehicle: VehicleState::default(),
            work: Work::default(),
        });
        self.revise(id);
    }

    pub fn remove(&mut self, id: RobotId) {
        if let Some(robot) = self.robots[id].take() {
            self.numbered = self.numbered.max(robot.numbered);
            self.renew_plan();
        }
    }

    /// The running plan's number, which rises whenever some robot's waypoints change.
    pub fn plan_id(&self) -> u64 {
        self.plan_id
    }

    /// The highest number of a plan or a waypoint so far.
    pub fn highest_number(&self) -> u64 {
        self.iter().map(|(_, it)| it.numbered).fold(self.plan_id.max(self.numbered), u64::max)
    }

    pub fn renew_plan(&mut self) {
        self.plan_id += 1;
    }

    /// Notes that a robot's waypoints have changed.
    pub fn revise(&mut self, id: RobotId) {
        self.renew_plan();
        self[id].revised = self.plan_id;
    }

    /// Every number that is in use, and those in between.
    pub fn numbers(&self) -> Range<RobotId> {
        0..self.robots.len()
    }

    pub fn get(&self, id: RobotId) -> Option<&FleetRobot> {
        self.robots.get(id)?.as_ref()
    }

    pub fn get_mut(&mut self, id: RobotId) -> Option<&mut FleetRobot> {
        self.robots.get_mut(id)?.as_mut()
    }

    pub fn iter(&self) -> impl Iterator<Item = (RobotId, &FleetRobot)> {
        self.robots.iter().enumerate().filter_map(|(id, robot)| Some((id, robot.as_ref()?)))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut FleetRobot> {
        self.robots.iter_mut().flatten()
    }
}

impl Index<RobotId> for Roster {
    type Output = FleetRobot;

    fn index(&self, id: RobotId) -> &FleetRobot {
        self.get(id).expect("a robot's number is not used once it has been removed")
    }
}

impl IndexMut<RobotId> for Roster {
    fn index_mut(&mut self, id: RobotId) -> &mut FleetRobot {
        self.get_mut(id).expect("a robot's number is not used once it has been removed")
    }
}
