//! `fleet/status`, `/diagnostics` and the log: three accounts of one state.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};
use r2r::fleet_mapf::msg::{FleetStatus, RobotStatus};
use rustc_hash::FxHashSet;

use crate::fleet::{Coordinator, RobotId, State, Verdict};
use crate::formats::text::printable;
use crate::ros::complaints::Complaints;
use crate::ros::convert::to_pose;
use crate::ros::node::Node;
use crate::ros::topics::{LATCHED, Outbox};

/// The least time between two statuses, and the time that a subscriber gets for each robot in one.
const SHORTEST: Duration = Duration::from_millis(100);
const PER_ROBOT: Duration = Duration::from_micros(500);

/// How often diagnostics are sent, and a status that has not changed.
const REPEAT: Duration = Duration::from_secs(1);

/// The most robots that diagnostics name.
const MOST_NAMED: usize = 50;

const OK: u8 = DiagnosticStatus::OK as u8;
const WARN: u8 = DiagnosticStatus::WARN as u8;
const ERROR: u8 = DiagnosticStatus::ERROR as u8;

/// Publishes the state of the fleet.
pub struct Reporter {
    frame: String,
    status: Outbox<FleetStatus>,
    diagnostics: Outbox<DiagnosticArray>,
    last: FleetStatus,
    troubles: Complaints,
    next: Instant,
    next_repeat: Instant,
    /// Since the last diagnostics.
    longest_turn: Duration,
}

impl Reporter {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        Ok(Self {
            frame: frame.to_owned(),
            status: node.publish("fleet/status", LATCHED)?,
            diagnostics: node.publish("/diagnostics", QosProfile::default())?,
            last: FleetStatus::default(),
            troubles: Complaints::default(),
            next: Instant::now(),
            next_repeat: Instant::now(),
            longest_turn: Duration::ZERO,
        })
    }

    /// Notes how long a turn kept the node from hearing poses and sending releases.
    pub fn note_turn(&mut self, busy: Duration) {
        self.longest_turn = self.longest_turn.max(busy);
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next
    }

    /// Publishes `status` if it is new, and everything once in a while.
    pub fn publish(&mut self, node: &Node, mut status: FleetStatus, damage: Option<&str>) {
        let now = Instant::now();
        self.next = now + (PER_ROBOT * status.robots.len() as u32).clamp(SHORTEST, 2 * REPEAT);
        if now >= self.next_repeat {
            self.next_repeat = now + REPEAT;
            let header = node.clock.header("");
            self.diagnostics.send(&DiagnosticArray {
                header,
                status: diagnose(node, &status, std::mem::take(&mut self.longest_turn), damage),
            });
        } else if status == self.last {
            return;
        }
        self.log_news(&status);
        self.last = status.clone();
        status.header = node.clock.header(&self.frame);
        self.status.send(&status);
    }

    fn log_news(&mut self, status: &FleetStatus) {
        if status.reason != self.last.reason && !status.reason.is_empty() {
            log::info!("{}", status.reason);
        }
        let known: FxHashSet<_> = troubled(&self.last).map(|it| (&it.robot, it.state)).collect();
        for news in troubled(status).filter(|it| !known.contains(&(&it.robot, it.state))) {
            self.troubles.add("robots", format_args!("{:?}: {}", news.robot, news.reason));
        }
    }
}

/// The fleet as the coordinator sees it.
pub fn describe(fleet: &Coordinator, reason: String, routing_time: Duration) -> FleetStatus {
    let robots = fleet.robots().map(|id| describe_robot(fleet, id)).collect();
    let status = FleetStatus { reason, robots, ..FleetStatus::default() };
    let Some(solve) = fleet.last_solve() else {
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
        solve_seconds: solve.seconds.unwrap_or(routing_time.as_secs_f64()),
        detail: printable(&solve.detail),
        ..status
    }
}

fn describe_robot(fleet: &Coordinator, id: RobotId) -> RobotStatus {
    let (status, goal) = (fleet.status(id), fleet.goal(id));
    let (at, yaw) = goal.map(|goal| (goal.at, goal.yaw)).unwrap_or_default();
    RobotStatus {
        robot: fleet.name(id).to_owned(),
        state: code(status.state),
        reason: status.reason,
        waiting_for: status.waits_for.map_or("", |other| fleet.name(other)).to_owned(),
        has_goal: goal.is_some(),
        goal: to_pose(at.x, at.y, yaw.unwrap_or(0.0)),
        goal_id: goal.map(|goal| goal.id.clone()).unwrap_or_default(),
        reached: status.reached,
    }
}

/// A state's constant in the message.
pub fn code(state: State) -> u8 {
    match state {
        State::Idle => RobotStatus::IDLE as u8,
        State::Pending => RobotStatus::PENDING as u8,
        State::Moving => RobotStatus::MOVING as u8,
        State::Waiting => RobotStatus::WAITING as u8,
        State::Arrived => RobotStatus::ARRIVED as u8,
        State::Rejected => RobotStatus::REJECTED as u8,
        State::Blocked => RobotStatus::BLOCKED as u8,
        State::Stopped => RobotStatus::STOPPED as u8,
        State::Stalled => RobotStatus::STALLED as u8,
        State::Lost => RobotStatus::LOST as u8,
        State::OffPath => RobotStatus::OFF_PATH as u8,
    }
}

/// Whether somebody should look at this robot.
pub fn is_troubled(robot: &RobotStatus) -> bool {
    [State::Rejected, State::Blocked, State::Stalled, State::Lost, State::OffPath]
        .map(code)
        .contains(&robot.state)
}

fn troubled(status: &FleetStatus) -> impl Iterator<Item = &RobotStatus> {
    status.robots.iter().filter(|robot| is_troubled(robot))
}

fn diagnose(
    node: &Node,
    status: &FleetStatus,
    longest_turn: Duration,
    damage: Option<&str>,
) -> Vec<DiagnosticStatus> {
    let pair = |key: &str, value: &dyn ToString| KeyValue {
        key: key.to_owned(),
        value: value.to_string(),
    };
    let entry = |part: &str, level, message: &str, values| DiagnosticStatus {
        level,
        name: format!("{}: {part}", node.name()),
        message: message.to_owned(),
        hardware_id: "none".to_owned(),
        values,
    };
    let warn_if = |is_wrong| if is_wrong { WARN } else { OK };

    let has_no_plan = status.outcome > FleetStatus::UNCERTIFIED as u8;
    let message = match status.reason.as_str() {
        "" if has_no_plan => &status.detail,
        "" => "running",
        reason => reason,
    };
    let solve = vec![
        pair("cost", &status.cost),
        pair("lower bound", &status.lower_bound),
        pair("solve seconds", &status.solve_seconds),
        pair("longest turn seconds", &longest_turn.as_secs_f64()),
    ];
    let count = troubled(status).count();
    let summary = format!("{count} of {} robots need attention", status.robots.len());
    let robots = troubled(status).take(MOST_NAMED).map(|robot| pair(&robot.robot, &robot.reason));
    let input: Vec<_> = node.complaints.recent().map(|(topic, text)| pair(topic, &text)).collect();
    let mut entries = vec![
        entry("planner", warn_if(has_no_plan || !status.reason.is_empty()), message, solve),
        entry("robots", warn_if(count > 0), &summary, robots.collect()),
        entry(
            "input",
            warn_if(!input.is_empty()),
            &format!("{} recent complaints", input.len()),
            input,
        ),
    ];
    entries.extend(damage.map(|damage| entry("state file", ERROR, damage, Vec::new())));
    entries
}
