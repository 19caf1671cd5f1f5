//! The orders that take a vehicle along one line.
//!
//! One message is on its way at a time, and is repeated until the vehicle echoes it. A vehicle that drives gets an
//! update. One that is through gets a new order, which starts where the last one ended.

use super::incoming::State;
use super::instant_actions::has_open_order;
use super::outgoing::{Node, OrderMessage, is_own_order, order_id};
use crate::model::{Action, Drive, DrivePoint, Order, angle_between, yaw_toward};

/// A vehicle is told to turn if its heading is more than this many radians off.
const HEADING_ERROR: f64 = 0.045;
/// A message counts as refused once it has been repeated so often while the vehicle reported new errors.
const MOST_REFUSALS: u32 = 4;
/// A vehicle forgets its finished actions only for a new order. So it gets one once it lists this many.
const MOST_ACTION_STATES: usize = 200;

/// What a vehicle has been sent of one line.
pub struct SentOrder {
    pub line: u64,
    /// How many orders there have been for the line.
    orders: u64,
    /// The last point of the line that has been sent, and the heading that has been asked for there.
    end: DrivePoint,
    heading: Option<f64>,
    message: Option<OrderMessage>,
    is_echoed: bool,
    refusals: u32,
    /// How many errors the vehicle had when the message was first sent, and their texts.
    old_errors: (usize, Vec<String>),
    /// The sequence id of the last node of this order that the vehicle has echoed.
    echoed_to: Option<u64>,
    /// Whether the vehicle has lost the order, or refuses it. It is then sent no more of the line.
    pub is_dropped: bool,
}

impl SentOrder {
    /// A line of which nothing has been sent. The vehicle stands at `start`.
    pub fn new(line: u64, start: DrivePoint) -> Self {
        Self {
            line,
            orders: 0,
            end: start,
            heading: None,
            message: None,
            is_echoed: true,
            refusals: 0,
            old_errors: (0, Vec::new()),
            echoed_to: None,
            is_dropped: false,
        }
    }

    /// Takes the vehicle's state, and the id of the action that is `wanted` of it.
    pub fn take_state(&mut self, state: &State, wanted: Option<&str>) {
        let is_unwanted = self.action().is_some_and(|it| Some(it) != wanted);
        self.is_dropped |= !is_own_order(&state.order_id) || is_unwanted && has_open_order(state);
        let Some(message) = &self.message else { return };
        let is_this_order = state.order_id == message.id;
        if is_this_order && state.order_update_id == message.update {
            self.is_echoed = true;
            self.echoed_to = message.nodes.last().map(|node| node.sequence_id);
        }
        self.is_dropped |= self.echoed_to.is_some_and(|end| {
            !is_this_order || state.node_states.is_empty() && state.last_node_sequence_id < end
        });
    }

    /// Whether the vehicle has some way left to drive, or will once it hears.
    pub fn has_way_left(&self, state: &State) -> bool {
        let has_edges = self.message.as_ref().is_some_and(|it| it.nodes.len() > 1);
        has_edges && (!self.is_echoed || !state.node_states.is_empty())
    }

    /// The number of the last point that has been sent, once the vehicle has driven there and turned.
    pub fn driven_to(&self, state: &State) -> Option<u64> {
        (!self.has_way_left(state)).then_some(self.end.sequence)
    }

    pub fn is_echoed(&self) -> bool {
        self.is_echoed
    }

    /// The id of the last order's action, if it has one.
    pub fn action(&self) -> Option<&str> {
        Some(&self.message.as_ref()?.action.as_ref()?.0)
    }

    /// The message once more. If the vehicle refuses it for good, or its action is no longer `wanted`, there is none.
    pub fn repeat(&mut self, state: &State, wanted: Option<&str>) -> Option<OrderMessage> {
        let has_new_errors = !state.errors.is_empty() && errors_of(state) != self.old_errors;
        self.refusals += u32::from(has_new_errors && !state.safety_state.field_violation);
        self.is_dropped |=
            self.refusals > MOST_REFUSALS || self.action().is_some_and(|it| Some(it) != wanted);
        self.message.clone().filter(|_| !self.is_dropped)
    }

    /// Whether [`Self::next`] has something to send. `yaw` is the vehicle's heading.
    pub fn has_more(&self, (order, drive): (&Order, &Drive), state: &State, yaw: f64) -> bool {
        let is_through = !has_open_order(state);
        // An action's order takes no update, since a vehicle might do the action again.
        let may_drive =
            !drive.stop && (is_through || !state.node_states.is_empty() && self.action().is_none());
        may_drive
            && (self.unsent(drive).next().is_some()
                || is_through && self.turn(drive, yaw).is_some())
            || is_through
                && (self.new_action(order).is_some()
                    || state.action_states.len() > MOST_ACTION_STATES)
    }

    /// The next message, with at most so many nodes.
    pub fn next(
        &mut self,
        (order, drive): (&Order, &Drive),
        state: &State,
        yaw: f64,
        most_nodes: usize,
    ) -> OrderMessage {
        let action = self.new_action(order).filter(|_| !has_open_order(state)).cloned();
        let running = self.message.take().filter(|_| has_open_order(state));
        let running = running.and_then(|it| Some((*it.nodes.last()?, it)));
        let mut message = if let Some((last, old)) = running {
            OrderMessage { update: old.update + 1, nodes: vec![last], action: None, ..old }
        } else {
            (self.orders, self.echoed_to) = (self.orders + 1, None);
            let first = node(0, self.end, order.start_deviation);
            OrderMessage {
                id: action.as_ref().map_or_else(
                    || order_id(self.line, self.orders),
                    |(id, _)| action_order_id(id),
                ),
                update: 0,
                nodes: vec![first],
                action,
            }
        };
        if message.action.is_none() && !drive.stop {
            self.lead_on(&mut message.nodes, (order, drive), yaw, most_nodes);
        }
        (self.is_echoed, self.refusals, self.old_errors) = (false, 0, errors_of(state));
        self.message.insert(message).clone()
    }

    /// Adds the points that have been released since, or else a turn on the spot.
    fn lead_on(
        &mut self,
        nodes: &mut Vec<Node>,
        (order, drive): (&Order, &Drive),
        yaw: f64,
        most_nodes: usize,
    ) {
        let mut next_id = nodes[0].sequence_id;
        let mut add = |point: DrivePoint, theta: Option<f64>| {
            next_id += 2;
            let theta = theta.map(|it| angle_between(0.0, it));
            nodes.push(Node { theta, ..node(next_id, point, order.deviation) });
        };
        let points: Vec<_> = self.unsent(drive).take(most_nodes.max(2) - 1).collect();
        if let Some(heading) = self.turn(drive, yaw).filter(|_| points.is_empty()) {
            self.heading = Some(heading);
            add(self.end, self.heading);
        }
        for point in points {
            let is_goal = drive.horizon.is_empty() && drive.released.last() == Some(&point);
            let turns = differs(yaw_toward(self.end.at, point.at), point.yaw);
            (self.end, self.heading) = (point, (is_goal && turns).then_some(point.yaw));
            add(point, self.heading);
        }
    }

    fn unsent<'a>(&self, drive: &'a Drive) -> impl Iterator<Item = DrivePoint> + use<'a> {
        let sent = self.end.sequence;
        drive.released.iter().copied().filter(move |point| point.sequence > sent)
    }

    /// The heading to which the vehicle has yet to be told to turn at the end of its release.
    fn turn(&self, drive: &Drive, yaw: f64) -> Option<f64> {
        let wanted = drive.released.last()?.yaw;
        (differs(wanted, yaw) && self.heading.is_none_or(|asked| differs(wanted, asked)))
            .then_some(wanted)
    }

    fn new_action<'a>(&self, order: &'a Order) -> Option<&'a (String, Action)> {
        order.work.action.as_ref().filter(|(id, _)| self.action() != Some(id))
    }
}

/// The id of the order that carries an action. It is the same in every life of the planner.
pub fn action_order_id(action: &str) -> String {
    order_id(action, "act")
}

fn errors_of(state: &State) -> (usize, Vec<String>) {
    (state.errors.len(), state.error_texts())
}

fn differs(heading: f64, other: f64) -> bool {
    angle_between(heading, other).abs() > HEADING_ERROR
}

fn node(sequence_id: u64, DrivePoint { at, max_speed, .. }: DrivePoint, deviation: f64) -> Node {
    Node { sequence_id, at, theta: None, deviation, max_speed }
}
