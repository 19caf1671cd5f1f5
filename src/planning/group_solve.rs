//! Solving for a group: the robots with new goals, and a few of those that they disturb.
//!
//! The solver plans the group from the ends of their releases, and resolves the conflicts within it. The routes
//! of the other robots nearby are *traffic*: the solver spends the slack that w allows on keeping clear of it.
//! Each path is then fitted in between the running routes, which decides only its times and where it gives way.
//! A robot that had a route takes its new path only if the fleet gains by that.

use rustc_hash::FxHashSet;

use super::goal_requests::GoalRequests;
use super::request::PlanningRequest;
use crate::mapf::{Agent, Cell, Path, Problem};
use crate::model::RobotId;
use crate::planning::schedule::{ShortestTrip, TimedRoute, Timetable};

/// The most robots with new goals in one group, and the most that each of them brings along.
const MOST_NEW_GOALS: usize = 8;
const MOST_DISTURBED: usize = 2;
/// The steps of the traffic that the solver sees. Later ones are too uncertain to steer round.
const WINDOW: usize = 30;
/// With its turns and waits, a move takes this many times as long as at full speed.
const STEP_IN_TRAFFIC: f64 = 1.5;

pub const COVERS: &str = "covers the robots with new goals and the few that those disturb, from the ends of \
    their releases, as the solver planned them. The bound is for that group alone on the floor. Waits for \
    other robots, turns and later improvements are not covered";

/// The robots that are solved for together.
pub struct Group {
    /// The robots by agent, each with its goal. Those with new goals come first.
    pub members: Vec<(RobotId, Cell)>,
    pub new_goals: usize,
}

impl Group {
    /// The group of the first `pending` robots. One whose goal is another member's is left for the next group.
    pub fn new(timetable: &Timetable, goals: &GoalRequests, pending: &[RobotId], now: f64) -> Self {
        let mut taken = FxHashSet::default();
        let with_goal = |&robot: &RobotId| Some((robot, goals.destination(timetable, robot).ok()?));
        let distinct = pending.iter().filter_map(with_goal).filter(|it| taken.insert(it.1));
        let mut members: Vec<_> = distinct.take(MOST_NEW_GOALS).collect();
        let new_goals = members.len();
        for index in 0..new_goals {
            let (robot, goal) = members[index];
            let trip = ShortestTrip::new(timetable, robot, goal, now);
            let others = trip.meetings.iter().map(|it| it.other);
            let movable = others.filter(|&it| goals.can_replan(timetable, it));
            let routed = movable.filter_map(|it| with_goal(&it));
            members.extend(routed.filter(|it| taken.insert(it.1)).take(MOST_DISTURBED));
        }
        Self { members, new_goals }
    }

    /// The solver's problem. The robots that are disturbed start from the routes that they have.
    pub fn problem(&self, timetable: &Timetable, request: &PlanningRequest) -> Problem {
        let agent =
            |&(robot, goal): &(RobotId, Cell)| Agent { start: timetable[robot].last_held(), goal };
        let agents: Vec<Agent> = self.members.iter().map(agent).collect();
        let position = |cell: Cell| timetable.open().position(cell);
        let is_near = |route: &TimedRoute| {
            let at = position(route.last_held());
            let starts = agents.iter().map(|it| position(it.start));
            starts.map(|it| it.x.abs_diff(at.x) + it.y.abs_diff(at.y)).min()
                < Some(2 * WINDOW as u32)
        };
        let others = timetable.routes().filter(|(robot, _)| !self.contains(*robot));
        let step = STEP_IN_TRAFFIC * timetable.floor().cell_size() / request.limits.max_speed;
        let nearby = others.filter(|(_, route)| is_near(route));
        let traffic = nearby.map(|(_, route)| route.in_steps(request.now, step, WINDOW)).collect();
        let mut problem = Problem::new(timetable.open().clone(), agents).among(traffic);
        let hint = |&(robot, _): &(RobotId, Cell)| Some(timetable[robot].way_ahead().collect());
        problem.hints = self.members.iter().map(hint).collect();
        problem
    }

    fn contains(&self, robot: RobotId) -> bool {
        self.members.iter().any(|it| it.0 == robot)
    }
}

/// The cells of a path without its waits and its round trips. Fitting it in decides those afresh.
pub fn direct_way(path: &Path) -> Vec<Cell> {
    let mut way: Vec<Cell> = Vec::with_capacity(path.len());
    for &cell in path {
        way.truncate(way.iter().position(|&it| it == cell).unwrap_or(way.len()));
        way.push(cell);
    }
    way
}
