//! Simulated doors, batteries and docking over ROS 2: the planner's requests in, their reports out.

use std::sync::Arc;

use anyhow::Result;
use r2r::QosProfile;
use r2r::fleet_mapf::msg::{self, FleetBatteries, RobotBattery};

use crate::adapters::ros::equipment::{
    BATTERIES, DOCK_COMMAND, DOCK_REQUESTS, DOCK_STATE, DOCK_STATES, DOOR_REQUESTS, DOOR_STATE,
    DOOR_STATES,
};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{CROWDED, Inbox, Outbox};
use crate::engine::Report;
use crate::model::floor::{Point, Segment};
use crate::model::site::Site;
use crate::model::{Dock, DockRequest, DoorRequest};
use crate::sim::{Conditions, Equipment};

const REPORTS: QosProfile = QosProfile::default().keep_last(2048);

pub struct EquipmentLink {
    pub equipment: Equipment,
    door_requests: Inbox<msg::DoorRequest>,
    dock_requests: Inbox<msg::DockRequest>,
    batteries: Outbox<FleetBatteries>,
    door_states: Outbox<msg::DoorState>,
    dock_states: Outbox<msg::DockState>,
}

impl EquipmentLink {
    pub fn new(node: &mut Node, site: &Site, radius: f64) -> Result<Self> {
        Ok(Self {
            equipment: Equipment::new(&Arc::new(site.clone()), radius, Conditions::Ideal, 0),
            door_requests: node.subscribe(DOOR_REQUESTS, CROWDED)?,
            dock_requests: node.subscribe(DOCK_REQUESTS, CROWDED)?,
            batteries: node.publish(BATTERIES, REPORTS)?,
            door_states: node.publish(DOOR_STATES, REPORTS)?,
            dock_states: node.publish(DOCK_STATES, REPORTS)?,
        })
    }

    /// Takes the requests that have come, and sends the reports that are due by the time `now`.
    pub fn exchange(&mut self, now: f64) {
        let door = |it: msg::DoorRequest| DoorRequest { door: it.door.into(), is_open: it.open };
        let dock = |it: msg::DockRequest| {
            let dock = Dock {
                station: it.station.into(),
                stretch: Segment::at(Point::new(it.dock.x, it.dock.y)),
            };
            Some(DockRequest {
                robot: it.robot.into(),
                dock,
                command: DOCK_COMMAND.value(it.command)?,
            })
        };
        let doors: Vec<_> = self.door_requests.take().into_iter().map(door).collect();
        let docks: Vec<_> = self.dock_requests.take().into_iter().filter_map(dock).collect();
        self.equipment.hear(&doors, &docks);
        let mut batteries = Vec::new();
        for report in self.equipment.reports(now) {
            match report {
                Report::Battery { robot, percent } => {
                    batteries.push(RobotBattery {
                        robot: robot.to_string(),
                        percentage: percent as f32 / 100.0,
                    });
                }
                Report::Door { door, state } => {
                    let (door, state) = (door.to_string(), DOOR_STATE.code(state));
                    self.door_states.send(&msg::DoorState { door, state, ..Default::default() });
                }
                Report::Dock { robot, state } => {
                    let (robot, state) = (robot.to_string(), DOCK_STATE.code(state));
                    self.dock_states.send(&msg::DockState { robot, state, ..Default::default() });
                }
                _ => {}
            }
        }
        if !batteries.is_empty() {
            self.batteries.send(&FleetBatteries { batteries });
        }
    }
}
