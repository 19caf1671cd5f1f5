//! Pausing one vehicle. The planner lifts only its own pauses, and one that it finds when it starts.
//!
//! A vehicle need not say whether it is paused. One that does not is told to go on until it has answered that. One that
//! does may refuse a needless `stopPause`, and may list a `startPause` only after actions that were sent later.

use super::incoming::State;
use super::instant_actions::{InstantActions, Kind, REPEAT, is_under_way, last_listed};

pub struct Pause {
    /// Whether the vehicle is paused, if it says so.
    reported: Option<bool>,
    /// The number of the last `startPause`, until that has been lifted. It is 0 for one of an earlier planner.
    started: Option<u64>,
    /// Whether the vehicle has answered that, and no `stopPause` has been sent since.
    is_answered: bool,
    /// The id of the last `startPause` that the vehicle has listed.
    listed: Option<String>,
}

impl Pause {
    pub fn new() -> Self {
        Self { reported: None, started: Some(0), is_answered: false, listed: None }
    }

    /// Takes a state, which may echo an order of this planner's.
    pub fn take_state(&mut self, state: &State, instant: &InstantActions, echoes_order: bool) {
        let newly_listed =
            last_listed(Kind::StartPause, state).filter(|&id| self.listed.as_deref() != Some(id));
        if let Some(id) = newly_listed {
            self.listed = Some(id.to_owned());
            self.started.get_or_insert(instant.count());
        }
        let has_ended = |kind: Kind| {
            let mut listed = instant.listed(state);
            listed.any(|(number, its, action)| {
                its == kind && self.started <= Some(number) && action.has_ended()
            })
        };
        // A `startPause` counts as lost once the vehicle has shown something that was sent later.
        let has_passed = instant.lists_later(state, self.started.unwrap_or(0))
            || self.started == Some(0) && echoes_order;
        let is_over =
            has_passed && newly_listed.is_none() && !is_under_way(Kind::StartPause, state);
        let is_lifted = match state.paused {
            Some(is_paused) => !is_paused && (self.reported == Some(true) || is_over),
            None => has_ended(Kind::StopPause),
        };
        self.is_answered = !is_lifted && (self.is_answered || has_ended(Kind::StartPause));
        self.started.take_if(|_| is_lifted);
        self.reported = state.paused;
    }

    /// Whether somebody else has paused the vehicle.
    pub fn is_foreign(&self) -> bool {
        self.reported == Some(true) && self.started.is_none()
    }

    /// Sends what is due for the vehicle to be paused, or not to be.
    pub fn set(&mut self, is_wanted: bool, instant: &mut InstantActions, now: f64) {
        if is_wanted {
            if !self.reported.unwrap_or(self.is_answered)
                && instant.repeat(Kind::StartPause, REPEAT, now)
            {
                self.started = Some(instant.count());
            }
        } else if self.started.is_some() && self.reported != Some(false) {
            instant.repeat(Kind::StopPause, REPEAT, now);
            self.is_answered = false;
        }
    }
}
