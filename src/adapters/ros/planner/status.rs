//! A snapshot as a `FleetStatus`, and a job's record as a `JobStatus`.

use r2r::fleet_mapf::msg::{self, FleetStatus, JobStatus};

use crate::adapters::ros::convert::{job_state_code, state_code, to_pose};
use crate::dispatch::JobRecord;
use crate::engine::Snapshot;
use crate::formats::text::printable;
use crate::model::Reason;
use crate::planning::Verdict;
use crate::traffic::RobotStatus;

/// The fleet's status. `clock_trouble` is why time is not passing, if it is not.
pub fn describe(snapshot: &Snapshot, clock_trouble: Option<&str>) -> FleetStatus {
    let holdups = snapshot.holdups.iter().map(Reason::to_string);
    let reasons: Vec<_> = clock_trouble.map(str::to_owned).into_iter().chain(holdups).collect();
    let status = FleetStatus {
        plan_id: snapshot.plan_id,
        paused: snapshot.is_paused,
        reason: reasons.join("; "),
        robots: snapshot.robots.iter().map(describe_robot).collect(),
        ..FleetStatus::default()
    };
    let Some(solve) = &snapshot.planning else {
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

fn describe_robot(status: &RobotStatus) -> msg::RobotStatus {
    let goal = status.goal.as_ref();
    let (at, yaw) = goal.map(|goal| (goal.at, goal.yaw)).unwrap_or_default();
    msg::RobotStatus {
        robot: status.name.to_string(),
        state: state_code(status.state),
        reason: status.text(),
        waiting_for: status.waits_for.as_deref().unwrap_or_default().to_owned(),
        has_goal: goal.is_some(),
        goal: to_pose(at.x, at.y, yaw.unwrap_or(0.0)),
        goal_id: goal.map(|goal| goal.id.clone()).unwrap_or_default(),
        reached: status.reached,
    }
}

pub fn describe_job(record: &JobRecord) -> JobStatus {
    JobStatus {
        id: record.job.id.clone(),
        robot: record.robot.clone(),
        state: job_state_code(record.state),
        stop: record.stop as u32,
        reason: record.reason.as_ref().map(|it| printable(&it.to_string())).unwrap_or_default(),
    }
}
