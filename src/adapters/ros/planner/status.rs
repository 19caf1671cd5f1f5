//! The coordinator's state as a `FleetStatus`.

use r2r::fleet_mapf::msg::{FleetStatus, RobotStatus};

use crate::adapters::ros::convert::{state_code, to_pose};
use crate::fleet::{Coordinator, State};
use crate::formats::text::printable;
use crate::model::RobotId;
use crate::planning::Verdict;

/// The fleet as the coordinator sees it. `troubles` are what else keeps it from moving.
pub fn describe(fleet: &Coordinator, troubles: impl Iterator<Item = String>) -> FleetStatus {
    let reason = troubles.chain(fleet.troubles()).collect::<Vec<_>>().join("; ");
    let robots = fleet.robots().map(|id| describe_robot(fleet, id)).collect();
    let status =
        FleetStatus { reason, robots, paused: fleet.is_paused(), ..FleetStatus::default() };
    let Some(solve) = fleet.last_report() else {
        return status;
    };
    let outcome = match solve.verdict {
        Verdict::Certified => FleetStatus::CERTIFIED as u8,
        Verdict::Uncertified => FleetStatus::UNCERTIFIED as u8,
        Verdict::Infeasible => FleetStatus::INFEASIBLE as u8,
        Verdict::Timeout => FleetStatus::TIMEOUT as u8,
        Verdict::Failed => FleetStatus::FAILED as u8,
    };
    FleetStatus {
        outcome,
        solver: solve.solver.to_string(),
        suboptimality: solve.suboptimality.as_f64(),
        cost: solve.cost,
        lower_bound: solve.lower_bound,
        planned_robots: solve.robots as u32,
        solve_seconds: solve.seconds,
        detail: printable(&solve.detail),
        ..status
    }
}

fn describe_robot(fleet: &Coordinator, id: RobotId) -> RobotStatus {
    let (status, goal) = (fleet.status(id), fleet.goal(id));
    let (at, yaw) = goal.map(|goal| (goal.at, goal.yaw)).unwrap_or_default();
    RobotStatus {
        robot: fleet.name(id).to_string(),
        state: state_code(status.state),
        reason: status.reason,
        waiting_for: status.waits_for.map_or("", |other| fleet.name(other)).to_owned(),
        has_goal: goal.is_some(),
        goal: to_pose(at.x, at.y, yaw.unwrap_or(0.0)),
        goal_id: goal.map(|goal| goal.id.clone()).unwrap_or_default(),
        reached: status.reached,
    }
}

/// Whether somebody should look at this robot.
pub fn is_troubled(robot: &RobotStatus) -> bool {
    [State::Rejected, State::Blocked, State::Stalled, State::Lost, State::OffPath]
        .map(state_code)
        .contains(&robot.state)
}

/// The robots that somebody should look at.
pub fn troubled(status: &FleetStatus) -> impl Iterator<Item = &RobotStatus> {
    status.robots.iter().filter(|robot| is_troubled(robot))
}
