//! The instant actions that one vehicle is sent. Any may get lost, so each is repeated until it has had its effect.

use strum::EnumCount;

use super::incoming::{ActionState, State};

/// The id of every instant action starts with this, in any life of the planner.
const PREFIX: &str = "now";
/// The seconds after which a message that has had no effect is sent again.
pub const REPEAT: f64 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::EnumString, strum::EnumCount)]
#[strum(serialize_all = "camelCase")]
pub enum Kind {
    StateRequest,
    FactsheetRequest,
    StartPause,
    StopPause,
    CancelOrder,
    StartCharging,
    StopCharging,
}

/// An instant action's id has the planner's life, the action's number in that, and its kind.
pub struct InstantActions {
    life: u64,
    count: u64,
    /// By kind, when the last one was sent.
    sent: [f64; Kind::COUNT],
    /// Those that are to be sent, each with its id.
    pub due: Vec<(String, Kind)>,
}

impl InstantActions {
    pub fn new(life: u64) -> Self {
        Self { life, count: 0, sent: [f64::MIN; Kind::COUNT], due: Vec::new() }
    }

    /// Sends an action, unless one of its kind has been sent within `period` seconds. Says whether it does.
    pub fn repeat(&mut self, kind: Kind, period: f64, now: f64) -> bool {
        let is_due = now - self.sent[kind as usize] >= period - 1e-6;
        if is_due {
            (self.count, self.sent[kind as usize]) = (self.count + 1, now);
            self.due.push((
                format!("{PREFIX}.{}.{}.{}", self.life, self.count, <&str>::from(kind)),
                kind,
            ));
        }
        is_due
    }

    /// How many have been sent.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The actions of this life that a state lists, each with its number and its kind.
    pub fn listed<'a>(
        &self,
        state: &'a State,
    ) -> impl Iterator<Item = (u64, Kind, &'a ActionState)> + use<'a> {
        let life = self.life;
        state.action_states.iter().filter_map(move |action| {
            let mut parts = action.action_id.strip_prefix(PREFIX)?.split('.').skip(1);
            parts.next()?.parse().ok().filter(|&it: &u64| it == life)?;
            Some((parts.next()?.parse().ok()?, parts.next()?.parse().ok()?, action))
        })
    }

    /// Whether a state lists an action that was sent after the one with this number.
    pub fn lists_later(&self, state: &State, number: u64) -> bool {
        self.listed(state).any(|(listed, ..)| listed > number)
    }
}

/// Whether a vehicle still has nodes to pass, or an action of an order to end.
pub fn has_open_order(state: &State) -> bool {
    let is_open = |it: &ActionState| !it.has_ended() && !it.action_id.starts_with(PREFIX);
    !state.node_states.is_empty() || state.action_states.iter().any(is_open)
}

/// Whether a vehicle is still at an instant action of this kind, which may be from an earlier life of the planner.
pub fn is_under_way(kind: Kind, state: &State) -> bool {
    let kind: &str = kind.into();
    state.action_states.iter().any(|it| !it.has_ended() && it.action_id.ends_with(kind))
}

/// The id of the last instant action of this kind that a state lists, from any life of the planner.
pub fn last_listed(kind: Kind, state: &State) -> Option<&str> {
    let mut ids = state.action_states.iter().map(|it| it.action_id.as_str());
    ids.rfind(|id| id.starts_with(PREFIX) && id.ends_with(<&str>::from(kind)))
}
