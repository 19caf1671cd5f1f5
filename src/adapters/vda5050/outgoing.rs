//! The messages to a vehicle, as JSON.
//!
//! The schemas of version 2.0 and the programs that were written from them spell three keys in two ways. A vehicle of
//! that version gets both.

use std::fmt::Display;

use serde_json::{Value, json};

use crate::model::Action;
use crate::model::floor::Point;

/// The radians by which a vehicle may miss a heading.
const HEADING_DEVIATION: f64 = 0.04;
const ORDER_PREFIX: &str = "fm";

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Version {
    #[default]
    V2_0,
    V2_1,
}

impl Version {
    /// The version in which to answer a header that has this one.
    pub fn of(header: &str) -> Self {
        if header.trim_start_matches('v').starts_with("2.1") { Self::V2_1 } else { Self::V2_0 }
    }

    pub fn text(self) -> &'static str {
        match self {
            Self::V2_0 => "2.0.0",
            Self::V2_1 => "2.1.0",
        }
    }
}

/// A released node, with the edge that leads there.
#[derive(Clone, Copy)]
pub struct Node {
    pub sequence_id: u64,
    pub at: Point,
    /// The heading in which the vehicle has to stop there, if any.
    pub theta: Option<f64>,
    pub deviation: f64,
    pub max_speed: f64,
}

/// The id of an order: what the order is `about`, and the rest that tells it from others about the same.
pub fn order_id(about: impl Display, rest: impl Display) -> String {
    format!("{ORDER_PREFIX}{about}.{rest}")
}

/// Whether an order is from some life of the planner. A vehicle that names another has been reset.
pub fn is_own_order(id: &str) -> bool {
    id.starts_with(ORDER_PREFIX)
}

/// An order, or an update to one. It has no horizon, which some vehicles would drive.
#[derive(Clone)]
pub struct OrderMessage {
    pub id: String,
    pub update: u64,
    pub nodes: Vec<Node>,
    /// The action on the first node, with its id.
    pub action: Option<(String, Action)>,
}

impl OrderMessage {
    pub fn to_json(&self, version: Version, map_id: &str) -> Value {
        // No two orders share a node's id, so that no vehicle can stitch one order to another.
        let name = |sequence_id: u64| format!("{}.{sequence_id}", self.id);
        let node = |(index, node): (usize, &Node)| {
            let mut position = json!({"x": node.at.x, "y": node.at.y, "mapId": map_id, "allowedDeviationXY": node.deviation});
            if version == Version::V2_0 {
                position["allowedDeviationXy"] = node.deviation.into();
            }
            if let Some(theta) = node.theta {
                position["theta"] = theta.into();
                position["allowedDeviationTheta"] = HEADING_DEVIATION.into();
            }
            let actions: Vec<_> =
                self.action.iter().filter(|_| index == 0).map(node_action).collect();
            json!({
                "nodeId": name(node.sequence_id),
                "sequenceId": node.sequence_id,
                "released": true,
                "nodePosition": position,
                "actions": actions,
            })
        };
        let edge = |ends: &[Node]| {
            json!({
                "edgeId": name(ends[0].sequence_id + 1),
                "sequenceId": ends[0].sequence_id + 1,
                "released": true,
                "startNodeId": name(ends[0].sequence_id),
                "endNodeId": name(ends[1].sequence_id),
                "maxSpeed": ends[1].max_speed,
                "actions": [],
            })
        };
        json!({
            "orderId": self.id,
            "orderUpdateId": self.update,
            "nodes": self.nodes.iter().enumerate().map(node).collect::<Vec<_>>(),
            "edges": self.nodes.windows(2).map(edge).collect::<Vec<_>>(),
        })
    }
}

fn node_action((id, Action { kind, parameters }): &(String, Action)) -> Value {
    let mut action = json!({"actionId": id, "actionType": kind, "blockingType": "HARD"});
    if !parameters.is_empty() {
        let pair = |(key, value): &(String, Value)| json!({"key": key, "value": value});
        action["actionParameters"] = parameters.iter().map(pair).collect();
    }
    action
}

/// The message with one instant action. None blocks, so that one that hangs cannot hold up a later `cancelOrder`.
pub fn instant_action(id: &str, kind: &str, version: Version) -> Value {
    let mut action = json!({"actionId": id, "actionType": kind, "blockingType": "NONE"});
    if version == Version::V2_1 {
        return json!({"actions": [action]});
    }
    action["actionName"] = kind.into();
    json!({"actions": [action], "instantActions": [action]})
}
