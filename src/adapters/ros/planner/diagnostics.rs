//! The entries of `/diagnostics`.

use std::time::Duration;

use r2r::diagnostic_msgs::msg::{DiagnosticStatus, KeyValue};
use r2r::fleet_mapf::msg::FleetStatus;

use super::status::troubled;
use crate::adapters::ros::node::Node;

/// The most robots that diagnostics name.
const MOST_NAMED: usize = 50;

const OK: u8 = DiagnosticStatus::OK as u8;
const WARN: u8 = DiagnosticStatus::WARN as u8;
const ERROR: u8 = DiagnosticStatus::ERROR as u8;

/// What diagnostics say that the status does not.
pub struct Notes<'a> {
    /// How often the guard has refused what the order allowed.
    pub refusals: u64,
    /// What was wrong at the start with the state file, and with the spare maps beside it.
    pub damage: Option<&'a str>,
    pub damaged_spares: Vec<&'a str>,
    /// The spare maps that are in use.
    pub spares: Vec<String>,
    /// What is wrong with the site.
    pub problems: &'a [String],
}

/// The planner, the robots that need attention, the input that was refused, and the state file.
pub fn diagnose(
    node: &Node,
    status: &FleetStatus,
    longest_turn: Duration,
    Notes { refusals, damage, damaged_spares, spares, problems }: &Notes,
) -> Vec<DiagnosticStatus> {
    let pair = |key: &str, value: &dyn ToString| KeyValue {
        key: key.to_owned(),
        value: value.to_string(),
    };
    // An aggregator's `startswith` wants the bare name first, and two floors need telling apart.
    let full = node.name();
    let source = match full.rsplit_once('/').unwrap_or_default() {
        ("", name) => name.to_owned(),
        (_, name) => format!("{name} ({full})"),
    };
    let entry = |part: &str, level, message: &str, values| DiagnosticStatus {
        level,
        name: format!("{source}: {part}"),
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
        pair("guard refusals", refusals),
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
    if !damaged_spares.is_empty() {
        entries.push(entry("damaged spare map", ERROR, &damaged_spares.join("; "), Vec::new()));
    }
    if !problems.is_empty() {
        entries.push(entry("site", WARN, &problems.join("; "), Vec::new()));
    }
    if !spares.is_empty() {
        entries.push(entry("spare map", WARN, &spares.join("; "), Vec::new()));
    }
    entries
}
