//! The messages from a vehicle, as far as the planner reads them. What makers are known to leave out has a default.

#![allow(clippy::struct_field_names, reason = "the fields have the standard's names")]

use serde::Deserialize;

use crate::formats::text::shorten;
use crate::model::{self, Pose, Reason};

/// The most errors of one vehicle that are shown, and the most characters of each.
const MOST_ERRORS: usize = 3;
const LONGEST_ERROR: usize = 200;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct State {
    pub order_id: String,
    pub order_update_id: u64,
    pub last_node_sequence_id: u64,
    pub node_states: Vec<serde::de::IgnoredAny>,
    pub driving: bool,
    pub operating_mode: String,
    pub paused: Option<bool>,
    pub agv_position: Option<Position>,
    pub battery_state: Option<Battery>,
    #[serde(default)]
    pub action_states: Vec<ActionState>,
    #[serde(default)]
    pub errors: Vec<VehicleError>,
    #[serde(default)]
    pub safety_state: SafetyState,
    #[serde(default)]
    pub version: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Visualization {
    pub agv_position: Option<Position>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Connection {
    pub connection_state: String,
    #[serde(default)]
    pub version: String,
}

#[derive(Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Position {
    x: f64,
    y: f64,
    theta: f64,
    map_id: String,
    position_initialized: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Battery {
    pub battery_charge: f64,
    #[serde(default)]
    pub charging: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ActionState {
    pub action_id: String,
    pub action_status: String,
    pub result_description: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct VehicleError {
    error_type: String,
    error_level: String,
    error_description: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct SafetyState {
    e_stop: Option<String>,
    pub field_violation: bool,
}

impl Position {
    /// The pose on the map with this id. Fails if the vehicle is on another, or does not know where it is.
    pub fn on_map(&self, map_id: &str) -> Result<Pose, Reason> {
        if !self.position_initialized {
            Err(Reason::NotLocalised)
        } else if self.map_id != map_id {
            Err(Reason::OnOtherMap(shorten(&self.map_id, 60), map_id.to_owned()))
        } else {
            Ok(Pose::new(self.x, self.y, self.theta))
        }
    }
}

impl ActionState {
    pub fn has_finished(&self) -> bool {
        self.action_status == "FINISHED"
    }

    pub fn has_ended(&self) -> bool {
        matches!(&*self.action_status, "FINISHED" | "FAILED")
    }
}

impl State {
    pub fn is_automatic(&self) -> bool {
        matches!(&*self.operating_mode, "AUTOMATIC" | "SEMIAUTOMATIC")
    }

    pub fn is_charging(&self) -> bool {
        self.battery_state.is_some_and(|battery| battery.charging)
    }

    pub fn action(&self, id: &str) -> Option<&ActionState> {
        self.action_states.iter().find(|action| action.action_id == id)
    }

    /// Why the vehicle takes no orders, as far as its state tells.
    pub fn hindrance(&self) -> Option<Reason> {
        if !self.is_automatic() {
            Some(Reason::NotAutomatic(shorten(&self.operating_mode.escape_debug().to_string(), 20)))
        } else if self.safety_state.e_stop.as_ref().is_some_and(|it| it != "NONE") {
            Some(Reason::EmergencyStop)
        } else {
            self.errors.iter().any(VehicleError::is_fatal).then_some(Reason::FatalError)
        }
    }

    /// The fatal errors and then the latest others, in the vehicle's words and each once.
    pub fn error_texts(&self) -> Vec<String> {
        // A repeated `cancelOrder` causes this one.
        let errors = self.errors.iter().filter(|it| it.error_type != "noOrderToCancel");
        let (fatal, others): (Vec<_>, Vec<_>) = errors.rev().partition(|it| it.is_fatal());
        let mut texts = Vec::new();
        for text in fatal.into_iter().chain(others).map(VehicleError::text) {
            if texts.len() < MOST_ERRORS && !texts.contains(&text) {
                texts.push(text);
            }
        }
        texts
    }
}

impl VehicleError {
    fn is_fatal(&self) -> bool {
        self.error_level == "FATAL"
    }

    fn text(&self) -> String {
        let description = self.error_description.iter().filter(|it| !it.is_empty());
        let text = description.fold(self.error_type.clone(), |kind, it| format!("{kind}: {it}"));
        shorten(&text, LONGEST_ERROR)
    }
}

/// What the planner reads of a factsheet.
#[derive(Default)]
pub struct Factsheet {
    pub facts: model::Factsheet,
    pub is_line_guided: bool,
    /// The least seconds between two orders.
    pub order_interval: f64,
    /// The most nodes in one order.
    pub most_nodes: Option<usize>,
}

impl Factsheet {
    /// Reads what is there. Makers write 0 for a number that they do not know.
    pub fn read(json: &serde_json::Value) -> Self {
        let number = |path: &str| json.pointer(path)?.as_f64().filter(|&it| it > 0.0);
        let physical = |key: &str| number(&format!("/physicalParameters/{key}"));
        let list =
            |path: &str| json.pointer(path).and_then(|it| it.as_array()).into_iter().flatten();
        let corners = list("/agvGeometry/envelopes2d")
            .filter_map(|envelope| envelope["polygonPoints"].as_array())
            .flatten()
            .filter_map(|corner| Some(corner["x"].as_f64()?.hypot(corner["y"].as_f64()?)));
        let diagonal = || Some(physical("width")?.hypot(physical("length")?));
        let braking =
            json.pointer("/physicalParameters/decelerationMax").and_then(serde_json::Value::as_f64);
        let accelerations = physical("accelerationMax")
            .into_iter()
            .chain(braking.map(f64::abs).filter(|&it| it > 0.0));
        let mut navigation = list("/typeSpecification/navigationTypes").peekable();
        Self {
            facts: model::Factsheet {
                max_speed: physical("speedMax").map(|it| it.clamp(0.01, 20.0)),
                max_acceleration: accelerations.reduce(f64::min).map(|it| it.clamp(0.01, 1e3)),
                radius: corners
                    .reduce(f64::max)
                    .or_else(|| Some(diagonal()? / 2.0))
                    .map(|it| it.min(100.0)),
                report_period: number("/protocolLimits/timing/minStateInterval")
                    .map(|it| it.min(30.0)),
            },
            is_line_guided: navigation.peek().is_some()
                && navigation.all(|it| it == "PHYSICAL_LINE_GUIDED"),
            order_interval: number("/protocolLimits/timing/minOrderInterval")
                .map_or(0.0, |it| it.min(30.0)),
            most_nodes: number("/protocolLimits/maxArrayLens/order.nodes").map(|it| it as usize),
        }
    }
}
