//! The entries of `/diagnostics`.

use std::time::Duration;

use indexmap::IndexMap;
use r2r::diagnostic_msgs::msg::{DiagnosticStatus, KeyValue};
use r2r::fleet_mapf::msg::FleetStatus;

use crate::adapters::ros::node::Node;
use crate::engine::Snapshot;
use crate::formats::text::printable;
use crate::model::{JobState, Reason};

/// The most robots that diagnostics name.
const MOST_NAMED: usize = 50;

const OK: u8 = DiagnosticStatus::OK as u8;
const WARN: u8 = DiagnosticStatus::WARN as u8;
const ERROR: u8 = DiagnosticStatus::ERROR as u8;

pub struct Health<'a> {
    pub snapshot: &'a Snapshot,
    pub status: &'a FleetStatus,
    pub longest_turn: Duration,
    pub has_store: bool,
}

/// The planner, the robots that need attention, the input that was refused, and the alarms.
pub fn diagnose(node: &Node, health: &Health) -> Vec<DiagnosticStatus> {
    let Health { snapshot, status, longest_turn, has_store } = *health;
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
        pair("guard refusals", &snapshot.refusals),
    ];
    let count = snapshot.in_trouble().count();
    let summary = format!("{count} of {} robots need attention", status.robots.len());
    let robots =
        snapshot.in_trouble().take(MOST_NAMED).map(|robot| pair(&robot.name, &robot.text()));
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
    let mut parts: IndexMap<&str, Vec<&Reason>> = IndexMap::new();
    for alarm in &snapshot.alarms {
        parts.entry(part_of(alarm).0).or_default().push(alarm);
    }
    for (part, alarms) in parts {
        let level = alarms.iter().map(|alarm| part_of(alarm).1).max().unwrap_or(OK);
        let texts: Vec<_> = alarms.iter().map(|alarm| printable(&alarm.to_string())).collect();
        entries.push(entry(part, level, &texts.join("; "), Vec::new()));
    }
    if has_store && snapshot.store_fault().is_none() {
        entries.push(entry("store", OK, "it can be written", Vec::new()));
    }
    entries
}

/// The entry that shows an alarm, and its level.
fn part_of(alarm: &Reason) -> (&'static str, u8) {
    match alarm {
        Reason::StoreDamaged(_) | Reason::StateFileIgnored(_) => ("state file", ERROR),
        Reason::StoredMapDamaged(_) => ("damaged spare map", ERROR),
        Reason::StoredMapInUse(_) => ("spare map", WARN),
        Reason::JobAlarm(_, JobState::Failed, _) => ("jobs", ERROR),
        Reason::JobAlarm(..) | Reason::MoreJobAlarms(_) => ("jobs", WARN),
        Reason::SiteProblem(_) | Reason::RobotInClosedZone(_) | Reason::LimitsAwaitRestart => {
            ("site", WARN)
        }
        Reason::DoorSilent(_) | Reason::DoorFault(_) | Reason::DoorSlow(_) => ("doors", WARN),
        Reason::DockingFails(..) => ("docking", WARN),
        Reason::BatterySilent(_)
        | Reason::BatteryLow(_)
        | Reason::RobotDoesNotCharge(_)
        | Reason::ChargerFails(_)
        | Reason::TooFewChargers => ("charging", WARN),
        Reason::BrokerDown(_) | Reason::NoVehicles(_) | Reason::VehicleRefused(..) => {
            ("vehicles", ERROR)
        }
        Reason::StoreAlarm(_) => ("store", ERROR),
        _ => ("alarms", WARN),
    }
}
