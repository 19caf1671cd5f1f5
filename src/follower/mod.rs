//! Drives one differential base along its trajectory, with no I/O and no clock of its own.
//!
//! The follower keeps the robot's side of the safety contract: it stays on the straight line
//! between waypoints, turns only on the spot, and can always stop at its release. It ignores the
//! waypoints' times. Without a fresh pose and a live planner it does not move.

mod route;
mod steering;

use nalgebra::{Isometry2, Vector2};

use crate::schedule::Limits;
use route::Route;
pub use route::Waypoint;
use steering::Steering;
pub use steering::Velocity;

/// How a follower drives, and how long it bears silence.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// What the base can do.
    pub limits: Limits,
    /// The age in seconds at which a pose is too old to drive by.
    pub pose_timeout: f64,
    /// The seconds without a release after which the planner counts as gone.
    pub planner_timeout: f64,
}

/// Why a follower holds its robot still, other than that it has arrived at its release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Halt {
    /// There is no pose, or the last one is too old.
    #[error("it has no fresh pose")]
    PoseSilent,
    /// There is no release message, or the last one is too old.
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

/// How far a robot may drive.
#[derive(Clone, Copy, Debug)]
pub struct Release {
    /// The last waypoint that it may drive to.
    pub sequence: u64,
    /// Whether it must stand still, wherever it is.
    pub stop: bool,
}

/// One robot's follower. Times are seconds on any one clock.
#[derive(Debug)]
pub struct Follower {
    settings: Settings,
    route: Route,
    steering: Steering,
    pose: Option<(f64, Isometry2<f64>)>,
    planner_heard: Option<f64>,
    told_to_stop: bool,
    /// A robot that has been stopped may have been planned afresh, and its old release given to
    /// others. So it goes on only under a release whose plan it has.
    is_held: bool,
    last_command: f64,
}

impl Follower {
    /// A follower that knows nothing yet.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            route: Route::default(),
            steering: Steering::new(settings.limits),
            pose: None,
            planner_heard: None,
            told_to_stop: false,
            is_held: false,
            last_command: f64::INFINITY,
        }
    }

    /// Takes the robot's pose in the map frame, as it was at `time`.
    pub fn on_pose(&mut self, time: f64, pose: Isometry2<f64>) {
        self.pose = Some((time, pose));
    }

    /// Takes the robot's waypoints in a plan, which are none if the plan leaves it out.
    pub fn on_plan(&mut self, plan_id: u64, waypoints: Vec<Waypoint>) {
        self.route.replace(plan_id, waypoints);
    }

    /// Takes a release message, with what it says of this robot, if anything.
    pub fn on_release(&mut self, now: f64, plan_id: u64, release: Option<Release>) {
        self.planner_heard = Some(now);
        self.told_to_stop = release.is_some_and(|release| release.stop);
        self.route.release(plan_id, release.map(|release| release.sequence));
    }

    /// The velocity to command now.
    ///
    /// # Errors
    ///
    /// The reason why the robot must stand still.
    pub fn command(&mut self, now: f64) -> Result<Velocity, Halt> {
        let elapsed = (now - self.last_command).max(0.0);
        self.last_command = now;
        let command = self.steer(now, elapsed);
        if command.is_err() {
            self.steering.stop();
        }
        command
    }

    fn steer(&mut self, now: f64, elapsed: f64) -> Result<Velocity, Halt> {
        // After the clock has jumped back, what was heard lies in the future and is just as stale.
        let within = |time: f64, timeout: f64| (now - time).abs() <= timeout;
        let hears = self.planner_heard.is_some_and(|at| within(at, self.settings.planner_timeout));
        self.is_held = !hears || self.told_to_stop || (self.is_held && self.route.lacks_plan());
        let pose = self.pose.filter(|(seen, _)| within(*seen, self.settings.pose_timeout));
        let (seen, pose) = pose.ok_or(Halt::PoseSilent)?;
        match (hears, self.told_to_stop, self.is_held) {
            (false, ..) => return Err(Halt::PlannerSilent),
            (_, true, _) => return Err(Halt::ToldToStop),
            (.., true) => return Err(Halt::NotReleased),
            _ => {}
        }

        let Velocity { linear, angular } = self.steering.velocity();
        let age = (now - seen).max(0.0);
        let pose = pose * Isometry2::new(Vector2::x() * linear * age, angular * age);
        let task = self.route.task(pose.translation.vector.into())?;
        Ok(self.steering.steer(&task, pose.rotation, elapsed))
    }
}
