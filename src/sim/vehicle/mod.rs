//! A VDA 5050 vehicle. It knows only the JSON that gets to it, drives an order however late that comes, and never stops
//! on silence. Its own safety stop sees pallets and boxes.

mod body;
mod controller;

use nalgebra::Vector2;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use self::body::VehicleBody;
use self::controller::Controller;
use super::block::Block;
use super::brakes::Brakes;
use super::conditions::Conditions;
use super::equipment::RobotEquipment;
use super::link::{Delivery, Link, LinkQuality};
use crate::adapters::vda5050::Message;
use crate::model::floor::{Point, Segment};
use crate::model::{BODY_SHARE, Limits, Pose};

/// The first level of the topics, and the id of the map.
pub const INTERFACE: &str = "uagv";
pub const MAP_ID: &str = "map";
/// The most seconds between two states.
const STATE_PERIOD: f64 = 30.0;
/// The radii by which a vehicle's localisation may be off, and by which each pose may be on top of that.
const OFFSET: f64 = 0.07;
const NOISE: f64 = 0.015;
/// Under hostile conditions, the share of the poses that are false, and the least seconds between two of those.
const FALSE_POSES: (f64, f64) = (0.005, 10.0);

/// One simulated vehicle, with its own end of the links.
pub struct SimulatedVehicle {
    /// The links from the planner, and to it.
    pub down: LinkQuality,
    pub up: LinkQuality,
    pub controller: Controller,
    /// The vehicle's factsheet.
    pub factsheet: Value,
    pub map_id: String,
    /// The seconds between two poses on `visualization`, if it has that.
    pub visualization_period: Option<f64>,
    /// The vehicle is switched off until this time.
    off_until: f64,
    body: VehicleBody,
    name: String,
    radius: f64,
    conditions: Conditions,
    /// When the last state, the last visualization and the last false pose were sent.
    sent: [f64; 3],
    inbox: Link<Message>,
    outbox: Link<Message>,
    random: SmallRng,
}

impl SimulatedVehicle {
    /// A vehicle that is put down at `pose`. `radius` is the planner's. Unless all is ideal, the seed decides its
    /// version of the protocol, how often it reports, and the traits of its [`Controller`].
    pub fn new(
        name: &str,
        pose: Pose,
        (limits, radius): (Limits, f64),
        conditions: Conditions,
        seed: u64,
    ) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let is_real = conditions != Conditions::Ideal;
        let offset = Vector2::from_fn(|_, _| {
            f64::from(is_real) * radius * random.random_range(-OFFSET..OFFSET)
        });
        let quality = match conditions {
            Conditions::Ideal => LinkQuality::PERFECT,
            Conditions::Hostile if random.random_bool(0.5) => LinkQuality::BAD,
            _ => LinkQuality::USUAL,
        };
        let mut controller = Controller::default();
        controller.is_version_2_0 = is_real && random.random_bool(0.5);
        controller.stops_at_nodes = is_real && random.random_bool(0.3);
        controller.omits_state_requests = is_real && random.random_bool(0.3);
        controller.pauses_late = is_real && random.random_bool(0.3);
        let periods = [Some(0.2), Some(1.0), Some(1.0), None];
        let corners = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]];
        let corners = corners
            .map(|[x, y]| json!({"x": x * BODY_SHARE * radius, "y": y * BODY_SHARE * radius}));
        let mut vehicle = Self {
            down: quality,
            up: quality,
            controller,
            factsheet: json!({
                "physicalParameters": {
                    "speedMax": limits.max_speed,
                    "accelerationMax": limits.max_acceleration,
                    "decelerationMax": limits.max_acceleration,
                },
                "agvGeometry": {"envelopes2d": [{"set": "body", "polygonPoints": corners}]},
            }),
            map_id: MAP_ID.to_owned(),
            visualization_period: periods
                [if is_real { random.random_range(0..periods.len()) } else { 1 }],
            off_until: f64::MIN,
            body: VehicleBody::new(pose, (limits, radius), offset),
            name: name.to_owned(),
            radius,
            conditions,
            sent: [f64::MIN; 3],
            inbox: Link::new(Delivery::Ordered),
            outbox: Link::new(Delivery::Ordered),
            random,
        };
        vehicle.meet_planner(0.0);
        vehicle
    }

    /// Where the vehicle truly is, and its speed.
    pub fn motion(&self) -> (Pose, f64) {
        self.body.motion()
    }

    pub fn brakes(&mut self) -> &mut Brakes {
        self.body.brakes()
    }

    /// The line on which the vehicle would come to rest.
    pub(super) fn braking_line(&self) -> Segment {
        self.body.braking_line()
    }

    /// Where the vehicle is, and the nodes that it has yet to pass.
    pub(super) fn way(&self) -> impl Iterator<Item = Point> {
        std::iter::once(self.motion().0.at).chain(self.controller.nodes().map(|node| node.at))
    }

    /// Switches the vehicle off `until` then. It forgets its order.
    pub fn reboot(&mut self, until: f64) {
        self.controller.forget();
        self.off_until = until;
    }

    /// Whether some fault keeps the vehicle from hearing the planner, or from being heard.
    pub(super) fn is_out_of_contact(&self, now: f64) -> bool {
        now < self.up.down_until.max(self.down.down_until)
    }

    /// Mends whatever has died or broken.
    pub(super) fn recover(&mut self, now: f64) {
        let Controller { manual_until, fails_until, .. } = &mut self.controller;
        for until in [
            manual_until,
            fails_until,
            &mut self.off_until,
            &mut self.up.down_until,
            &mut self.down.down_until,
        ] {
            *until = until.min(now);
        }
        self.brakes().hold_until(now);
    }

    /// Notes that the broker is down `until` then. All that was on its way is lost.
    pub fn lose_broker(&mut self, until: f64) {
        (self.inbox, self.outbox) = (Link::new(Delivery::Ordered), Link::new(Delivery::Ordered));
        (self.up.down_until, self.down.down_until) = (until, until);
    }

    /// Notes that a planner is new to the vehicle. It gets the connection state that the broker has kept, and the
    /// vehicle may still get what the last one has sent.
    pub(super) fn meet_planner(&mut self, now: f64) {
        self.outbox = Link::new(Delivery::Ordered);
        let message = self.message("connection", json!({"connectionState": "ONLINE"}));
        self.outbox.send(
            Message { is_retained: true, ..message },
            now,
            &LinkQuality::PERFECT,
            &mut self.random,
        );
    }

    /// Puts a message from the planner on its way.
    pub(super) fn hear(&mut self, message: Message, time: f64) {
        self.inbox.send(message, time, &self.down, &mut self.random);
    }

    /// The next message that has got to the planner.
    pub(super) fn report(&mut self, now: f64) -> Option<Message> {
        self.outbox.receive(now)
    }

    /// Works for one tick, starting at the time `now`, among these solid things.
    pub(super) fn step<'a>(
        &mut self,
        now: f64,
        solids: impl Iterator<Item = &'a Block>,
        equipment: Option<&mut RobotEquipment>,
    ) {
        let is_on = now >= self.off_until;
        while let Some(Message { topic, payload, .. }) = self.inbox.receive(now) {
            if let Some(json) = serde_json::from_slice::<Value>(&payload).ok().filter(|_| is_on) {
                self.controller.take(topic.ends_with("/order"), &json, (self.body.believed(), now));
            }
        }
        let (mut charge, mut is_flat) = (100.0, false);
        if let Some(equipment) = equipment {
            (charge, is_flat) = (equipment.battery.charge, equipment.battery.has_run_flat);
            equipment.takes_power = Some(self.controller.is_charging);
        }
        self.body.step(&mut self.controller, solids, is_flat, now);
        self.controller.work(self.body.motion().1 > 0.0, now);
        if is_on {
            self.publish(charge, now);
        }
    }

    fn publish(&mut self, charge: f64, now: f64) {
        let mut due = Vec::new();
        if std::mem::take(&mut self.controller.owes_factsheet) {
            due.push(("factsheet", self.factsheet.clone()));
        }
        if std::mem::take(&mut self.controller.has_news) || now - self.sent[0] >= STATE_PERIOD {
            let mut state = self.controller.state(now);
            state["batteryState"]["batteryCharge"] = charge.into();
            (state["agvPosition"], self.sent[0]) = (self.position(now), now);
            due.push(("state", state));
        } else if self
            .visualization_period
            .is_some_and(|period| now - self.sent[1] >= period - 1e-6)
        {
            due.push(("visualization", json!({"agvPosition": self.position(now)})));
            self.sent[1] = now;
        }
        for (topic, body) in due {
            let message = self.message(topic, body);
            self.outbox.send(message, now, &self.up, &mut self.random);
        }
    }

    fn position(&mut self, now: f64) -> Value {
        let is_false = self.conditions == Conditions::Hostile
            && now - self.sent[2] >= FALSE_POSES.1
            && self.random.random_bool(FALSE_POSES.0);
        let error = if is_false {
            self.sent[2] = now;
            8.0 * self.random.random::<f64>()
        } else {
            NOISE * f64::from(self.conditions != Conditions::Ideal)
        };
        let Pose { at, yaw } = self.body.believed();
        let at =
            at + Vector2::from_fn(|_, _| self.radius * error * self.random.random_range(-1.0..1.0));
        json!({"x": at.x, "y": at.y, "theta": yaw, "mapId": self.map_id, "positionInitialized": true})
    }

    /// A simulated vehicle has no manufacturer, so its robot is named as any other.
    fn message(&self, topic: &str, mut body: Value) -> Message {
        body["version"] = if self.controller.is_version_2_0 { "2.0.0" } else { "2.1.0" }.into();
        let topic = format!("{INTERFACE}/v2//{}/{topic}", self.name);
        Message { topic, payload: body.to_string().into(), is_retained: false }
    }
}
