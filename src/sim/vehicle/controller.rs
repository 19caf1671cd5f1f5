//! A vehicle's side of the protocol: which orders it takes, its actions, and its state.

use std::collections::VecDeque;

use serde_json::{Value, json};

use crate::model::Pose;
use crate::model::floor::Point;

/// The seconds that an action takes.
const ACTION_TIME: f64 = 3.0;
/// The seconds after which a vehicle that pauses late takes up a `startPause` or a `stopPause`.
const PAUSE_DELAY: f64 = 0.8;
/// An instant action that has ended is listed in this many states.
const LISTINGS: u32 = 3;

/// A node that the vehicle has yet to pass.
pub struct Node {
    /// A number that rises over all orders.
    pub number: u64,
    sequence_id: u64,
    pub at: Point,
    pub theta: Option<f64>,
    pub max_speed: f64,
}

struct ActionState {
    id: String,
    kind: String,
    status: &'static str,
    /// For an action of an order, when it ends.
    until: Option<f64>,
    listings: u32,
}

#[derive(Default)]
#[allow(
    clippy::struct_excessive_bools,
    reason = "each is a flag of the protocol, or a trait of a make"
)]
pub struct Controller {
    /// Whether the vehicle spells keys as some programs for version 2.0 do.
    pub is_version_2_0: bool,
    /// Whether a cancelled order is driven up to the next node.
    pub stops_at_nodes: bool,
    /// Whether a `stateRequest` is left out of the state that answers it.
    pub omits_state_requests: bool,
    /// Whether a pause is neither listed nor obeyed at once, so that later instant actions overtake it.
    pub pauses_late: bool,
    /// Until these times, the vehicle is in manual mode, and its actions fail.
    pub manual_until: f64,
    pub fails_until: f64,
    pub is_paused: bool,
    pub is_charging: bool,
    /// The type of each action that the vehicle has finished.
    pub actions_done: Vec<String>,
    /// Errors that the vehicle reports, beside its refusals.
    pub errors: Vec<Value>,
    pub(super) has_news: bool,
    pub(super) owes_factsheet: bool,
    order: (String, u64),
    nodes: VecDeque<Node>,
    numbered: u64,
    /// The id of the order's last node, and the sequence id of the last that has been passed.
    base_end: Value,
    passed: u64,
    actions: Vec<ActionState>,
    /// The instant actions that have yet to be taken up, each with its time, id and type.
    deferred: VecDeque<(f64, String, String)>,
    refusal: Option<&'static str>,
    is_driving: bool,
    was_manual: bool,
}

impl Controller {
    pub(super) fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter()
    }

    pub(super) fn may_drive(&self, now: f64) -> bool {
        let brakes = self.is_cancelling() && !self.stops_at_nodes;
        !(self.is_paused
            || self.is_charging
            || brakes
            || self.is_acting()
            || now < self.manual_until)
    }

    pub(super) fn forget(&mut self) {
        (self.order, self.nodes, self.passed, self.actions, self.refusal) = Default::default();
        (self.is_paused, self.is_charging, self.has_news) = (false, false, true);
        self.deferred.clear();
    }

    /// Takes an order, or else instant actions.
    pub(super) fn take(&mut self, is_order: bool, json: &Value, (pose, now): (Pose, f64)) {
        self.has_news = true;
        if is_order {
            self.refusal = self.take_order(json, pose, now).err();
            return;
        }
        for action in list(&json[if self.is_version_2_0 { "instantActions" } else { "actions" }]) {
            let (id, kind) = (text(&action["actionId"]), text(&action["actionType"]));
            if self.pauses_late && kind.ends_with("Pause") {
                self.deferred.push_back((now + PAUSE_DELAY, id, kind));
            } else {
                self.take_instant_action(id, kind, now);
            }
        }
    }

    fn take_instant_action(&mut self, id: String, kind: String, now: f64) {
        let status = self.carry_out(&kind, now);
        if !self.omits_state_requests || kind != "stateRequest" {
            self.actions.push(ActionState { id, kind, status, until: None, listings: 0 });
        }
        self.has_news = true;
    }

    fn take_order(&mut self, json: &Value, pose: Pose, now: f64) -> Result<(), &'static str> {
        let order = (text(&json["orderId"]), json["orderUpdateId"].as_u64().unwrap_or(0));
        let (first, is_update) = (&json["nodes"][0], order.0 == self.order.0);
        let key = if self.is_version_2_0 { "allowedDeviationXy" } else { "allowedDeviationXY" };
        let is_near =
            (place(first) - pose.at).norm() <= first["nodePosition"][key].as_f64().unwrap_or(0.5);
        match () {
            () if order == self.order => return Ok(()),
            () if now < self.manual_until || self.is_charging || self.is_cancelling() => {
                return Err("it takes no order now");
            }
            () if is_update && (order.1 < self.order.1 || first["nodeId"] != self.base_end) => {
                return Err("the update does not fit");
            }
            () if is_update => {}
            () if !self.nodes.is_empty() || self.is_acting() || self.is_driving => {
                return Err("it has an order");
            }
            () if !is_near => return Err("the first node is too far away"),
            () => self.begin(first, now),
        }
        for (node, edge) in list(&json["nodes"]).skip(1).zip(list(&json["edges"])) {
            self.numbered += 1;
            self.nodes.push_back(Node {
                number: self.numbered,
                sequence_id: node["sequenceId"].as_u64().unwrap_or(0),
                at: place(node),
                theta: node["nodePosition"]["theta"].as_f64(),
                max_speed: edge["maxSpeed"].as_f64().unwrap_or(f64::MAX),
            });
        }
        self.base_end =
            list(&json["nodes"]).last().map(|node| node["nodeId"].clone()).unwrap_or_default();
        self.order = order;
        Ok(())
    }

    /// Begins a new order at its `first` node.
    fn begin(&mut self, first: &Value, now: f64) {
        self.passed = first["sequenceId"].as_u64().unwrap_or(0);
        self.actions.retain(|action| action.until.is_none());
        self.actions.extend(list(&first["actions"]).map(|action| ActionState {
            id: text(&action["actionId"]),
            kind: text(&action["actionType"]),
            status: "RUNNING",
            until: Some(now + ACTION_TIME),
            listings: 0,
        }));
    }

    /// Carries out an instant action, and gives its status.
    fn carry_out(&mut self, kind: &str, now: f64) -> &'static str {
        match kind {
            "stateRequest" => {}
            "factsheetRequest" => self.owes_factsheet = true,
            "startPause" | "stopPause" => self.is_paused = kind == "startPause",
            "startCharging" | "stopCharging" if now < self.fails_until => return "FAILED",
            "stopCharging" => self.is_charging = false,
            "startCharging" if self.nodes.is_empty() => self.is_charging = true,
            "cancelOrder"
                if (!self.nodes.is_empty() || self.is_acting()) && !self.is_cancelling() =>
            {
                self.fail_actions();
                return "RUNNING";
            }
            _ => return "FAILED",
        }
        "FINISHED"
    }

    /// Has a vehicle that is cancelled end at the first node at which it can stop, if that is what it does.
    pub(super) fn shorten_way(&mut self, at: Point, braking_distance: f64) {
        if self.stops_at_nodes && self.is_cancelling() {
            let last = self.nodes.iter().position(|node| (node.at - at).norm() >= braking_distance);
            self.nodes.truncate(last.map_or(usize::MAX, |index| index + 1));
        }
    }

    pub(super) fn pass_nodes(&mut self, is_passed: impl Fn(&Node) -> bool) {
        while let Some(node) = self.nodes.front().filter(|node| is_passed(node)) {
            (self.passed, self.has_news) = (node.sequence_id, true);
            self.nodes.pop_front();
        }
    }

    /// Ends what is due: an action, a cancelled order, and any order in manual mode.
    pub(super) fn work(&mut self, is_driving: bool, now: f64) {
        while self.deferred.front().is_some_and(|(time, ..)| now >= *time)
            && let Some((_, id, kind)) = self.deferred.pop_front()
        {
            self.take_instant_action(id, kind, now);
        }
        let is_manual = now < self.manual_until;
        self.has_news |= (self.is_driving, self.was_manual) != (is_driving, is_manual);
        (self.is_driving, self.was_manual) = (is_driving, is_manual);
        let is_cancelled =
            self.is_cancelling() && !is_driving && (!self.stops_at_nodes || self.nodes.is_empty());
        if is_manual || is_cancelled {
            self.nodes.clear();
            self.base_end = Value::Null;
            self.fail_actions();
        }
        for action in self.actions.iter_mut().filter(|action| action.status == "RUNNING") {
            if action.until.map_or(is_manual || is_cancelled, |until| now >= until) {
                let fails = action.until.is_some() && now < self.fails_until;
                (action.status, self.has_news) = (if fails { "FAILED" } else { "FINISHED" }, true);
                self.actions_done
                    .extend(action.until.filter(|_| !fails).map(|_| action.kind.clone()));
            }
        }
    }

    /// The state, without the position and the charge.
    pub(super) fn state(&mut self, now: f64) -> Value {
        let action = |it: &ActionState| {
            let result = (it.status == "FAILED").then_some("it is stuck");
            json!({"actionId": it.id, "actionStatus": it.status, "resultDescription": result})
        };
        let refusal = |text| json!({"errorType": "orderError", "errorLevel": "WARNING", "errorDescription": text});
        let state = json!({
            "orderId": self.order.0,
            "orderUpdateId": self.order.1,
            "lastNodeSequenceId": self.passed,
            "nodeStates": self.nodes.iter().map(|it| it.sequence_id).collect::<Vec<_>>(),
            "driving": self.is_driving,
            "paused": (!self.is_version_2_0).then_some(self.is_paused),
            "operatingMode": if now < self.manual_until { "MANUAL" } else { "AUTOMATIC" },
            "actionStates": self.actions.iter().map(action).collect::<Vec<_>>(),
            "batteryState": {"charging": self.is_charging},
            "errors": self.errors.iter().cloned().chain(self.refusal.map(refusal)).collect::<Vec<_>>(),
        });
        self.actions.retain_mut(|action| {
            action.listings += u32::from(action.until.is_none() && action.status != "RUNNING");
            action.listings < LISTINGS
        });
        state
    }

    fn fail_actions(&mut self) {
        let running =
            self.actions.iter_mut().filter(|it| it.until.is_some() && it.status == "RUNNING");
        running.for_each(|action| action.status = "FAILED");
    }

    fn is_acting(&self) -> bool {
        self.actions.iter().any(|it| it.until.is_some() && it.status == "RUNNING")
    }

    fn is_cancelling(&self) -> bool {
        self.actions.iter().any(|it| it.until.is_none() && it.status == "RUNNING")
    }
}

fn list(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().into_iter().flatten()
}

fn text(json: &Value) -> String {
    json.as_str().unwrap_or_default().to_owned()
}

fn place(node: &Value) -> Point {
    ["x", "y"].map(|axis| node["nodePosition"][axis].as_f64().unwrap_or(f64::NAN)).into()
}
