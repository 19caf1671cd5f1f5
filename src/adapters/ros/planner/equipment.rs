//! Batteries, doors and docking: their reports on the way to the engine, and the requests on the way out.

use anyhow::{Context, Result, ensure};
use r2r::QosProfile;
use r2r::fleet_mapf::msg::{self, FleetBatteries};
use r2r::sensor_msgs::msg::BatteryState;
use r2r::std_msgs::msg::Header;

use crate::adapters::ros::clock::{Clock, seconds};
use crate::adapters::ros::convert::to_pose;
use crate::adapters::ros::equipment::{
    BATTERIES, DOCK_COMMAND, DOCK_REQUESTS, DOCK_STATE, DOCK_STATES, DOOR_REQUESTS, DOOR_STATE,
    DOOR_STATES,
};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{CROWDED, Inbox, LATEST, Outbox};
use crate::engine::{Output, Report};
use crate::formats::text::quote;
use crate::model::{DockRequest, DoorRequest, LATENESS};
use crate::runtime::{Runtime, Threads};

/// One round of requests fits into this many messages.
const REQUESTS: QosProfile = QosProfile::default().keep_last(1000);
/// A full battery may be reported as up to this share.
const OVERFULL: f32 = 1.05;

pub struct Equipment {
    frame: String,
    batteries: Inbox<FleetBatteries>,
    own_batteries: Vec<(String, Inbox<BatteryState>)>,
    door_states: Inbox<msg::DoorState>,
    dock_states: Inbox<msg::DockState>,
    door_requests: Outbox<msg::DoorRequest>,
    dock_requests: Outbox<msg::DockRequest>,
}

impl Equipment {
    pub fn new(node: &mut Node, frame: &str, robots: &[String]) -> Result<Self> {
        let subscribe = |robot: &String| {
            Ok((robot.clone(), node.subscribe(&format!("{robot}/battery_state"), LATEST)?))
        };
        Ok(Self {
            frame: frame.to_owned(),
            own_batteries: robots.iter().map(subscribe).collect::<Result<_>>()?,
            batteries: node.subscribe(BATTERIES, CROWDED)?,
            door_states: node.subscribe(DOOR_STATES, CROWDED)?,
            dock_states: node.subscribe(DOCK_STATES, CROWDED)?,
            door_requests: node.publish(DOOR_REQUESTS, REQUESTS)?,
            dock_requests: node.publish(DOCK_REQUESTS, REQUESTS)?,
        })
    }

    /// Hands over the reports that have arrived, and complains of those that cannot be used.
    pub fn listen(&self, node: &mut Node, runtime: &mut Runtime<Threads>) {
        let has_charging = runtime.engine().site().site.charging.is_some();
        let mut hand_over = |topic: &str, name: &str, report: Result<Report>| match report {
            Ok(report) => runtime.report(report),
            // A site without `charging` has no use for batteries, so a bad report does it no harm.
            Err(_) if !has_charging && ![DOOR_STATES, DOCK_STATES].contains(&topic) => {}
            Err(error) => node.complaints.add(topic, format_args!("{}: {error:#}", quote(name))),
        };
        for entry in self.batteries.take().iter().flat_map(|batch| &batch.batteries) {
            hand_over(BATTERIES, &entry.robot, battery(&entry.robot, entry.percentage));
        }
        for (robot, inbox) in &self.own_batteries {
            if let Some(BatteryState { percentage, charge, capacity, .. }) = inbox.latest() {
                let share = if percentage.is_nan() { charge / capacity } else { percentage };
                hand_over(inbox.topic(), robot, battery(robot, share));
            }
        }
        for msg::DoorState { header, door, state } in self.door_states.take() {
            let state = checked(DOOR_STATE.value(state), &header, &node.clock);
            hand_over(
                DOOR_STATES,
                &door,
                state.map(|state| Report::Door { door: door.as_str().into(), state }),
            );
        }
        for msg::DockState { header, robot, state } in self.dock_states.take() {
            let state = checked(DOCK_STATE.value(state), &header, &node.clock);
            hand_over(
                DOCK_STATES,
                &robot,
                state.map(|state| Report::Dock { robot: robot.as_str().into(), state }),
            );
        }
    }

    pub fn publish(&self, clock: &Clock, output: &Output) {
        for DoorRequest { door, is_open } in output.doors.iter().flat_map(|it| it.iter()) {
            let header = clock.header(&self.frame);
            self.door_requests.send(&msg::DoorRequest {
                header,
                door: door.to_string(),
                open: *is_open,
            });
        }
        for DockRequest { robot, dock, command } in output.docks.iter().flat_map(|it| it.iter()) {
            self.dock_requests.send(&msg::DockRequest {
                header: clock.header(&self.frame),
                robot: robot.to_string(),
                command: DOCK_COMMAND.code(*command),
                station: dock.station.to_string(),
                dock: to_pose(dock.stretch.1.x, dock.stretch.1.y, 0.0).position,
            });
        }
    }
}

fn battery(robot: &str, share: f32) -> Result<Report> {
    ensure!(!share.is_nan(), "its charge is not measured");
    ensure!(
        (0.0..=OVERFULL).contains(&share),
        "its percentage is {share}, and must be from 0 to 1"
    );
    Ok(Report::Battery {
        robot: robot.into(),
        percent: (f64::from(share.min(1.0)) * 1e4).round() / 100.0,
    })
}

/// A message's state, if it has a known one and is not late.
fn checked<T>(state: Option<T>, header: &Header, clock: &Clock) -> Result<T> {
    clock.checked_age(seconds(&header.stamp), LATENESS)?;
    state.context("its state is none of the message's constants")
}
