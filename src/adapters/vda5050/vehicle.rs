//! The talk with one vehicle: what it is sent for its order, and what its messages show.
//!
//! A stop is confirmed by an order of its own, with one node where the vehicle stands. A vehicle takes that only once it
//! is through with any other, and orders come in their turn. So its echo shows that no earlier one is left or on its way.
//! A vehicle that is not in an automatic mode takes none, and confirms by answering any request from after the stop.

use super::charging::Charging;
use super::incoming::{Factsheet, Position, State};
use super::instant_actions::{InstantActions, Kind, REPEAT, has_open_order, is_under_way};
use super::outgoing::{Node, OrderMessage, Version, is_own_order, order_id};
use super::pause::Pause;
use super::sent_order::{SentOrder, action_order_id};
use crate::formats::text::shorten;
use crate::model::floor::Point;
use crate::model::{Drive, Instruction, Order, Pose, Reason, VehicleState};

/// A vehicle gets its first order once its factsheet has come, or has been asked for so often, once a second.
const FACTSHEET_REQUESTS: u32 = 3;
/// A vehicle with nothing to do is asked for its state after so many seconds without a pose, or without a state.
const IDLE_PERIODS: (f64, f64) = (1.25, 10.0);
/// A vehicle counts as busy for this many seconds longer, in which two poses show where it has stopped.
const AFTERMATH: f64 = 1.5;

pub struct Vehicle {
    pub version: Version,
    pub factsheet: Option<Factsheet>,
    factsheet_requests: u32,
    /// Whether the vehicle's last word on its connection is that it has none.
    pub is_offline: bool,
    pub state: Option<State>,
    /// The last pose, or why it is of no use.
    pub pose: Option<Result<Pose, Reason>>,
    /// When the last pose and the last state came.
    pose_time: f64,
    state_time: f64,
    /// What the engine wants of the vehicle, once it has joined.
    order: Option<Order>,
    line: Option<SentOrder>,
    /// How many instant actions were sent before the stop, and whether a later one has been answered.
    sent_before_stop: u64,
    has_answered_since_stop: bool,
    /// When the last order was sent.
    ordered: f64,
    pause: Pause,
    charging: Charging,
    busy_until: f64,
    pub instant: InstantActions,
}

impl Vehicle {
    /// `life` is a number that no earlier planner has had.
    pub fn new(life: u64) -> Self {
        Self {
            version: Version::default(),
            factsheet: None,
            factsheet_requests: 0,
            is_offline: false,
            state: None,
            pose: None,
            pose_time: f64::MIN,
            state_time: f64::MIN,
            order: None,
            line: None,
            sent_before_stop: 0,
            has_answered_since_stop: false,
            ordered: f64::MIN,
            pause: Pause::new(),
            charging: Charging::default(),
            busy_until: f64::MIN,
            instant: InstantActions::new(life),
        }
    }

    pub fn take_position(&mut self, position: &Position, map_id: &str, now: f64) {
        (self.pose, self.pose_time) = (Some(position.on_map(map_id)), now);
    }

    pub fn take_state(&mut self, state: State, now: f64) {
        self.pause.take_state(&state, &self.instant, self.echoes_stop(&state));
        self.has_answered_since_stop |= self.instant.lists_later(&state, self.sent_before_stop);
        let wanted = self.wanted_action().map(str::to_owned);
        self.line.iter_mut().for_each(|line| line.take_state(&state, wanted.as_deref()));
        self.charging.take_state(&state, &self.instant);
        self.version = Version::of(&state.version);
        (self.state, self.state_time) = (Some(state), now);
    }

    pub fn take_order(&mut self, order: Order) {
        let before = self.stop_number();
        self.order = Some(order);
        if self.stop_number() != before {
            (self.sent_before_stop, self.has_answered_since_stop) = (self.instant.count(), false);
        }
    }

    /// What the vehicle has said of itself, in the engine's terms.
    pub fn report(&self) -> VehicleState {
        let unusable = self.pose.clone().and_then(Result::err);
        let Some(state) = &self.state else {
            return VehicleState { hindrance: unusable, ..VehicleState::default() };
        };
        let has_answered = if state.is_automatic() {
            self.echoes_stop(state)
        } else {
            self.has_answered_since_stop
        };
        let has_dropped_all = has_answered && !has_open_order(state) && !state.driving;
        let texts = self.charging.failure().into_iter().chain(state.error_texts());
        let is_line_guided = self.factsheet.as_ref().is_some_and(|it| it.is_line_guided);
        VehicleState {
            confirmed_stop: self.stop_number().filter(|_| has_dropped_all),
            dropped_line: self.line.as_ref().filter(|it| it.is_dropped).map(|it| it.line),
            driven_to: self.line.as_ref().and_then(|line| line.driven_to(state)),
            hindrance: (state.hindrance().or(unusable))
                .or(is_line_guided.then_some(Reason::LineGuided))
                .or(self.pause.is_foreign().then_some(Reason::PausedOnVehicle)),
            errors: (state
                .safety_state
                .field_violation
                .then_some(Reason::ProtectiveField)
                .into_iter())
            .chain(texts.map(Reason::VehicleError))
            .collect(),
            is_charging: state.is_charging(),
            ended_action: self
                .wanted_action()
                .and_then(|id| Some((id.to_owned(), self.action_result(id, state)?))),
        }
    }

    /// The order that is due, if any. The instant actions that are due go to [`Self::instant`].
    pub fn speak(&mut self, now: f64) -> Option<OrderMessage> {
        self.ask_for_news(now);
        let (order, state) = (self.order.take(), self.state.take());
        let message = order.as_ref().zip(state.as_ref()).and_then(|(order, state)| {
            match &order.instruction {
                &Instruction::Stop { number, rest } => {
                    self.bring_to_stop((number, rest), order, state, now)
                }
                Instruction::Line { number, drive } => {
                    self.lead_along((*number, drive), order, state, now)
                }
            }
        });
        (self.order, self.state) = (order, state);
        if message.is_some() {
            self.ordered = now;
        }
        message
    }

    fn ask_for_news(&mut self, now: f64) {
        let is_busy = self.state.as_ref().is_some_and(|it| has_open_order(it) || it.driving)
            || self.line.as_ref().is_some_and(|line| !line.is_echoed())
            || self.stop_number().is_some()
            || self.charging.holds_up_order;
        if is_busy {
            self.busy_until = now + AFTERMATH;
        }
        let period = self.factsheet.as_ref().map(|it| it.facts).unwrap_or_default().report_period();
        let (pose_age, state_age) = match &self.order {
            _ if self.is_offline => (f64::INFINITY, IDLE_PERIODS.1),
            Some(_) if now < self.busy_until => (period, period.max(1.0)),
            Some(_) => IDLE_PERIODS,
            None => (f64::INFINITY, IDLE_PERIODS.1),
        };
        if now - self.pose_time >= pose_age - 1e-6 || now - self.state_time >= state_age {
            self.instant.repeat(
                Kind::StateRequest,
                if self.is_offline { state_age } else { period },
                now,
            );
        }
        if self.factsheet.is_none()
            && self.state.is_some()
            && self.factsheet_requests <= FACTSHEET_REQUESTS
        {
            self.factsheet_requests +=
                u32::from(self.instant.repeat(Kind::FactsheetRequest, 1.0, now));
        }
    }

    /// Cancels what the vehicle has left, and then sends the order by which it confirms the stop. An action that is
    /// still wanted is left to end first, and its result to be stored.
    fn bring_to_stop(
        &mut self,
        (number, rest): (u64, Option<Point>),
        order: &Order,
        state: &State,
        now: f64,
    ) -> Option<OrderMessage> {
        self.line = None;
        let is_acting = shows_action(order, state);
        let is_cancelling = is_under_way(Kind::CancelOrder, state);
        // A vehicle may drive on to its next node when it is cancelled, which a pause must keep it from.
        if order.is_paused && has_open_order(state) {
            self.pause.set(true, &mut self.instant, now);
        } else if is_acting || is_cancelling || !has_open_order(state) {
            self.pause.set(false, &mut self.instant, now);
        }
        if is_acting || is_cancelling {
            return None;
        }
        // Not every vehicle lists a `stateRequest`, so one in a manual mode needs this to answer.
        let must_cancel = if state.is_automatic() {
            has_open_order(state)
        } else {
            !self.has_answered_since_stop
        };
        if must_cancel {
            self.instant.repeat(Kind::CancelOrder, REPEAT, now);
        }
        if must_cancel || !state.is_automatic() {
            return None;
        }
        let (id, pose) = (stop_id(number), self.pose.clone()?.ok()?);
        let at = rest.filter(|rest| (rest - pose.at).norm() <= order.start_deviation / 2.0)?;
        let is_known = self.factsheet.is_some() || self.factsheet_requests > FACTSHEET_REQUESTS;
        let is_due = state.order_id != id && !state.driving && is_known && self.may_repeat(now);
        let node = Node {
            sequence_id: 0,
            at,
            theta: None,
            deviation: order.start_deviation,
            max_speed: 0.0,
        };
        (is_due && self.charging.stop(state, &mut self.instant, now)).then(|| OrderMessage {
            id,
            update: 0,
            nodes: vec![node],
            action: None,
        })
    }

    fn lead_along(
        &mut self,
        (number, drive): (u64, &Drive),
        order: &Order,
        state: &State,
        now: f64,
    ) -> Option<OrderMessage> {
        self.line.take_if(|line| line.line != number);
        let mut line =
            self.line.take().or_else(|| Some(SentOrder::new(number, *drive.released.first()?)))?;
        let is_busy = line.has_way_left(state) || has_open_order(state);
        self.pause.set(order.is_paused && is_busy, &mut self.instant, now);
        let wanted = order.work.action.as_ref().map(|(id, _)| id.as_str());
        let yaw = self.pose.clone().and_then(Result::ok).map_or(0.0, |pose| pose.yaw);
        let most_nodes = self.factsheet.as_ref().and_then(|it| it.most_nodes).unwrap_or(usize::MAX);
        let message = if order.is_paused || line.is_dropped || shows_action(order, state) {
            None
        } else if !line.is_echoed() {
            (self.may_repeat(now) && self.charging.stop(state, &mut self.instant, now))
                .then(|| line.repeat(state, wanted))
                .flatten()
        } else if line.has_more((order, drive), state, yaw) {
            let is_due = now - self.ordered >= self.order_interval()
                && self.charging.stop(state, &mut self.instant, now);
            is_due.then(|| line.next((order, drive), state, yaw, most_nodes))
        } else {
            if order.work.is_charging && !has_open_order(state) {
                self.charging.start(state, &mut self.instant, now);
            }
            None
        };
        self.line = Some(line);
        message
    }

    /// Whether the last order has had time to be echoed, and a state has come since.
    fn may_repeat(&self, now: f64) -> bool {
        now - self.ordered >= self.order_interval().max(REPEAT) - 1e-6
            && self.state_time > self.ordered
    }

    fn order_interval(&self) -> f64 {
        self.factsheet.as_ref().map_or(0.0, |it| it.order_interval)
    }

    /// How the action with this id has ended, if it has.
    fn action_result(&self, id: &str, state: &State) -> Option<Result<(), String>> {
        let is_refused =
            self.line.as_ref().is_some_and(|it| it.is_dropped && it.action() == Some(id));
        let has_forgotten = !is_own_order(&state.order_id)
            || state.order_id == action_order_id(id) && !has_open_order(state);
        let errors = || state.error_texts().into_iter().next();
        let failure = match state.action(id) {
            Some(action) if action.has_finished() => return Some(Ok(())),
            Some(action) if action.has_ended() => action
                .result_description
                .clone()
                .or_else(errors)
                .unwrap_or_else(|| "no reason".into()),
            _ if !state.is_automatic() => "it has left the automatic mode".into(),
            None if has_forgotten => "it has forgotten the action, and may have done it".into(),
            None if is_refused => errors().unwrap_or_else(|| "it refuses the action".into()),
            _ => return None,
        };
        Some(Err(shorten(&failure, 200)))
    }

    fn wanted_action(&self) -> Option<&str> {
        Some(&self.order.as_ref()?.work.action.as_ref()?.0)
    }

    fn echoes_stop(&self, state: &State) -> bool {
        self.stop_number().is_some_and(|number| state.order_id == stop_id(number))
    }

    fn stop_number(&self) -> Option<u64> {
        match self.order.as_ref()?.instruction {
            Instruction::Stop { number, .. } => Some(number),
            Instruction::Line { .. } => None,
        }
    }
}

/// Whether a state tells what has become of the order's action. No other order may wipe that out.
fn shows_action(order: &Order, state: &State) -> bool {
    order.work.action.as_ref().is_some_and(|(id, _)| {
        state.action(id).is_some()
            || !is_own_order(&state.order_id)
            || state.order_id == action_order_id(id)
    })
}

fn stop_id(number: u64) -> String {
    order_id(number, "stop")
}
