//! All vehicles of one broker: their topics and names, and the reports and messages that are due.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, SecondsFormat};
use serde_json::Value;

use super::incoming::{Connection, Factsheet, State, Visualization};
use super::outgoing::{Version, instant_action};
use super::vehicle::Vehicle;
use crate::engine::Report;
use crate::formats::text::shorten;
use crate::model::{Cadence, Fix, Order, Reason, check_name};
use crate::safety::Sealed;

/// The most vehicles that are listened to, and that have an alarm of their own.
const MOST_VEHICLES: usize = 2000;
const MOST_ALARMS: usize = 10;

/// One MQTT message.
#[derive(Clone, Debug)]
pub struct Message {
    pub topic: String,
    pub payload: Vec<u8>,
    /// Whether the broker has kept the message from an earlier time.
    pub is_retained: bool,
}

/// The planner's side of the protocol.
pub struct Vehicles {
    /// The first level of every topic, such as `uagv`.
    interface: String,
    map_id: String,
    life: u64,
    /// By the name of the robot.
    entries: BTreeMap<Arc<str>, Entry>,
}

struct Entry {
    manufacturer: String,
    serial_number: String,
    vehicle: Vehicle,
    /// Whether the vehicle has ever been on the fleet's map.
    has_joined: bool,
    /// Whether a pose, and whether a state, has come since the last reports.
    has_new_pose: bool,
    has_new_state: bool,
    /// Why its last state could not be read, if it could not.
    fault: Option<Reason>,
    /// The last header ids of its orders, and of its instant actions.
    header_ids: [u32; 2],
}

impl Vehicles {
    /// A planner that starts at the time `unix`, for a floor that the vehicles know by `map_id`.
    pub fn new(interface: &str, map_id: &str, unix: f64) -> Self {
        let (interface, map_id) = (interface.to_owned(), map_id.to_owned());
        Self { interface, map_id, life: (1e3 * unix) as u64, entries: BTreeMap::new() }
    }

    /// The topics to subscribe to.
    pub fn topics(&self) -> Vec<String> {
        let topics = ["connection", "factsheet", "state", "visualization"];
        topics.map(|topic| format!("{}/v2/+/+/{topic}", self.interface)).into()
    }

    /// Takes a message at the engine's time `now`. A kept state or pose may be of any age, and does not count.
    pub fn hear(&mut self, Message { topic, payload, is_retained }: &Message, now: f64) {
        let [_, _, manufacturer, serial_number, topic] = topic.split('/').collect::<Vec<_>>()[..]
        else {
            return;
        };
        let name = robot_name(manufacturer, serial_number);
        if payload.is_empty()
            || self.entries.len() == MOST_VEHICLES && !self.entries.contains_key(&*name)
        {
            return;
        }
        let entry = self.entries.entry(name.into()).or_insert_with(|| Entry {
            manufacturer: manufacturer.to_owned(),
            serial_number: serial_number.to_owned(),
            vehicle: Vehicle::new(self.life),
            has_joined: false,
            has_new_pose: false,
            has_new_state: false,
            fault: None,
            header_ids: [0; 2],
        });
        if entry.manufacturer != manufacturer {
            entry.fault = Some(Reason::Unusable("two vehicles have this name".into()));
        } else if !is_retained || matches!(topic, "connection" | "factsheet") {
            let result = entry.read(topic, payload, &self.map_id, now);
            let unreadable = |error| {
                Reason::Unusable(format!(
                    "its {topic} cannot be read: {}",
                    shorten(&format!("{error}"), 200)
                ))
            };
            if topic == "state" || result.is_err() {
                entry.fault = result.err().map(unreadable);
            }
        }
    }

    /// What the vehicles have said since the last call. Poses have no reliable time, so only the newest of each
    /// vehicle is passed on, as measured `now`.
    pub fn reports(&mut self, now: f64) -> Vec<Report> {
        let mut reports = Vec::new();
        for (name, entry) in &mut self.entries {
            let has_pose = std::mem::take(&mut entry.has_new_pose);
            let has_state = std::mem::take(&mut entry.has_new_state);
            let vehicle = &entry.vehicle;
            entry.has_joined |= matches!(vehicle.pose, Some(Ok(_))) && check_name(name).is_ok();
            if !entry.has_joined || !has_pose && !has_state {
                continue;
            }
            let (robot, mut state) = (|| Arc::clone(name), vehicle.report());
            state.errors.extend(entry.fault.clone());
            let factsheet = vehicle.factsheet.as_ref().map(|it| it.facts).unwrap_or_default();
            reports.push(Report::Vehicle { robot: robot(), factsheet, state });
            let pose = vehicle.pose.clone().filter(|_| has_pose);
            let fix =
                pose.map(|it| it.map(|pose| Fix { pose, time: now, cadence: Cadence::Steady }));
            reports.extend(fix.map(|fix| Report::Pose { robot: robot(), fix }));
            let battery =
                vehicle.state.as_ref().and_then(|it| it.battery_state).filter(|_| has_state);
            reports.extend(
                battery.map(|it| Report::Battery { robot: robot(), percent: it.battery_charge }),
            );
        }
        reports
    }

    /// The alarm that names where vehicles are listened for, if none has been heard.
    pub fn silence(&self) -> Option<Reason> {
        self.entries.is_empty().then(|| Reason::NoVehicles(format!("{}/v2", self.interface)))
    }

    /// The vehicles that are heard and cannot join, each with the cause.
    pub fn alarms(&self) -> impl Iterator<Item = Reason> {
        let outside =
            self.entries.iter().filter(|(_, it)| !it.has_joined && !it.vehicle.is_offline);
        let refusal = |(name, entry): (&Arc<str>, &Entry)| {
            let pose = entry.vehicle.pose.clone().and_then(Result::err);
            let unlocated = entry.vehicle.state.as_ref().map(|_| Reason::NotLocalised);
            let cause = check_name(name).err().or(entry.fault.clone()).or(pose).or(unlocated)?;
            Some(Reason::VehicleRefused(shorten(name, 130), cause.into()))
        };
        outside.filter_map(refusal).take(MOST_ALARMS)
    }

    /// Takes the `orders` of a step, and gives the messages that are due at the engine's time `now`. They are dated `unix`.
    pub fn speak(&mut self, orders: &[Sealed<Order>], (now, unix): (f64, f64)) -> Vec<Message> {
        for order in orders {
            if let Some(entry) = self.entries.get_mut(&order.robot) {
                entry.vehicle.take_order(Order::clone(order));
            }
        }
        let mut messages = Vec::new();
        for entry in self.entries.values_mut() {
            let (order, version) = (entry.vehicle.speak(now), entry.vehicle.version);
            for (id, kind) in std::mem::take(&mut entry.vehicle.instant.due) {
                let body = instant_action(&id, kind.into(), version);
                messages.push(entry.address(&self.interface, Topic::InstantActions, body, unix));
            }
            let body = order.map(|order| order.to_json(version, &self.map_id));
            messages
                .extend(body.map(|body| entry.address(&self.interface, Topic::Order, body, unix)));
        }
        messages
    }
}

#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "camelCase")]
enum Topic {
    Order,
    InstantActions,
}

impl Entry {
    fn read(
        &mut self,
        topic: &str,
        payload: &[u8],
        map_id: &str,
        now: f64,
    ) -> serde_json::Result<()> {
        let vehicle = &mut self.vehicle;
        let position = match topic {
            "state" => {
                let state: State = serde_json::from_slice(payload)?;
                let position = state.agv_position.clone();
                vehicle.take_state(state, now);
                (vehicle.is_offline, self.has_new_state) = (false, true);
                position
            }
            "visualization" => serde_json::from_slice::<Visualization>(payload)?.agv_position,
            "factsheet" => {
                vehicle.factsheet = Some(Factsheet::read(&serde_json::from_slice(payload)?));
                None
            }
            _ => {
                let connection: Connection = serde_json::from_slice(payload)?;
                vehicle.is_offline = connection.connection_state != "ONLINE";
                vehicle.version = Version::of(&connection.version);
                None
            }
        };
        if let Some(position) = position {
            vehicle.take_position(&position, map_id, now);
            (vehicle.is_offline, self.has_new_pose) = (false, true);
        }
        Ok(())
    }

    /// Gives a message its header and its topic.
    fn address(&mut self, interface: &str, topic: Topic, mut body: Value, unix: f64) -> Message {
        let Self { manufacturer, serial_number, header_ids, .. } = self;
        let id = &mut header_ids[topic as usize];
        *id = id.wrapping_add(1);
        let date = DateTime::from_timestamp_millis((1e3 * unix) as i64).unwrap_or_default();
        body["headerId"] = (*id).into();
        body["timestamp"] = date.to_rfc3339_opts(SecondsFormat::Millis, true).into();
        body["version"] = self.vehicle.version.text().into();
        body["manufacturer"] = manufacturer.as_str().into();
        body["serialNumber"] = serial_number.as_str().into();
        let topic = format!("{interface}/v2/{manufacturer}/{serial_number}/{topic}");
        Message { topic, payload: body.to_string().into(), is_retained: false }
    }
}

/// A serial number is unique only for one maker, so a robot's name has both.
fn robot_name(manufacturer: &str, serial_number: &str) -> String {
    if manufacturer.is_empty() {
        serial_number.to_owned()
    } else {
        format!("{manufacturer}.{serial_number}")
    }
}
