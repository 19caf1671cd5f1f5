//! What a robot waits for, and since when.

use crate::model::RobotId;
use crate::safety::Refusal;

/// Why a robot's release does not grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Holdup {
    /// The release is long enough, or the route has no more waypoints.
    #[default]
    Nothing,
    /// This robot is ahead in the queue of the next cell.
    Queue(RobotId),
    /// The graph allows the next waypoint, and safety does not.
    Safety(Refusal),
    /// The robot stays at its goal until it has to make room.
    Stay,
    /// A solve will decide what comes next.
    Solve,
}

impl From<Refusal> for Holdup {
    fn from(refusal: Refusal) -> Self {
        if refusal == Refusal::TooFar { Self::Nothing } else { Self::Safety(refusal) }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Wait {
    pub holdup: Holdup,
    /// When the robot came to the end of its release, if it is there and is held up.
    since: Option<f64>,
}

impl Wait {
    /// Takes what holds the robot up now. A solve does not end a wait: in a crowd, solves come so often
    /// that no robot would ever wait for long enough to look for another way.
    pub fn update(&mut self, holdup: Holdup, is_at_release: bool, now: f64) {
        let waits = is_at_release && holdup != Holdup::Nothing;
        *self = Self { holdup, since: waits.then(|| self.since.unwrap_or(now)) };
    }

    /// For how long the robot has stood waiting.
    pub fn seconds(&self, now: f64) -> f64 {
        self.since.map_or(0.0, |since| now - since)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_lasts_through_a_solve_and_ends_when_nothing_holds_the_robot() {
        let mut wait = Wait::default();
        for (holdup, now) in
            [(Holdup::Queue(1), 1.0), (Holdup::Solve, 2.0), (Holdup::Queue(1), 3.0)]
        {
            wait.update(holdup, true, now);
        }
        assert_eq!(wait.since, Some(1.0));
        wait.update(Holdup::Nothing, true, 5.0);
        assert_eq!(wait.since, None);
    }
}
