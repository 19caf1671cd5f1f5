//! What a follower answers: a velocity, or the reason why its robot must stand.

/// A command for a differential base.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Velocity {
    /// Metres a second, forward.
    pub linear: f64,
    /// Radians a second, to the left.
    pub angular: f64,
}

/// Why a follower holds its robot still, other than that it has arrived at its release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StopReason {
    /// There are too few poses, or the last one is too old.
    #[error("it has no fresh pose")]
    PoseSilent,
    /// No message has come from the planner, or the last one is too old.
    #[error("the planner is silent")]
    PlannerSilent,
    /// The planner is alive, but lets this robot go nowhere.
    #[error("the planner has not released it")]
    NotReleased,
    /// The fleet is paused, or something is in the robot's way.
    #[error("the planner has told it to stop")]
    ToldToStop,
    /// No straight line to the trajectory is known to be safe.
    #[error("it is too far from its trajectory")]
    OffTrajectory,
}
