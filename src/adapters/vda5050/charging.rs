//! Starting and stopping one vehicle's charging. No order is sent while it charges, unless it has answered that it has
//! stopped: some report charging for as long as they touch.

use super::incoming::State;
use super::instant_actions::{InstantActions, Kind};
use crate::formats::text::shorten;
use crate::model::site::FULL;

/// The seconds after which a request is sent again.
const REPEAT: f64 = 3.0;

#[derive(Default)]
pub struct Charging {
    /// The number of the last request that has ended, and whether that has stopped the charging.
    answered: (u64, bool),
    /// What the vehicle has said of that request, if it has failed and still matters.
    failure: Option<(Kind, String)>,
    /// Whether an order waits for the vehicle to stop.
    pub holds_up_order: bool,
}

impl Charging {
    pub fn take_state(&mut self, state: &State, instant: &InstantActions) {
        for (number, kind, action) in instant.listed(state) {
            let is_request = matches!(kind, Kind::StartCharging | Kind::StopCharging);
            if is_request && action.has_ended() && number > self.answered.0 {
                self.answered = (number, kind == Kind::StopCharging && action.has_finished());
                let text = shorten(action.result_description.as_deref().unwrap_or("failed"), 200);
                self.failure = (!action.has_finished())
                    .then(|| (kind, format!("{}: {text}", <&str>::from(kind))));
            }
        }
        self.answered.1 &= state.is_charging();
        self.holds_up_order &= state.is_charging();
        self.failure.take_if(|(kind, _)| {
            (*kind == Kind::StartCharging) == state.is_charging() || state.driving
        });
    }

    pub fn failure(&self) -> Option<String> {
        Some(self.failure.as_ref()?.1.clone())
    }

    pub fn start(&mut self, state: &State, instant: &mut InstantActions, now: f64) {
        let has_room = state.battery_state.is_some_and(|it| it.battery_charge < FULL);
        if has_room && (!state.is_charging() || self.answered.1) {
            instant.repeat(Kind::StartCharging, REPEAT, now);
        }
    }

    /// Has the vehicle stop, and says whether it has.
    pub fn stop(&mut self, state: &State, instant: &mut InstantActions, now: f64) -> bool {
        self.holds_up_order = state.is_charging() && !self.answered.1;
        if self.holds_up_order {
            instant.repeat(Kind::StopCharging, REPEAT, now);
        }
        !self.holds_up_order
    }
}
