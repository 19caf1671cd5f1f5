//! Drives one differential base along what it is released, with no I/O and no clock of its own.
//!
//! The follower keeps the robot's side of the guarantee: it stays on the straight line between
//! points, rounds a corner no wider than it is allowed, and can always stop at its release. Without a
//! fresh pose and a live planner it does not move. It steers by itself, or leaves that to Nav2 through a [`Handover`].

mod course;
mod handover;
mod joiner;
pub mod outlook;
pub mod profile;
mod reckoning;
mod steering;

use course::{Course, Task};
pub use handover::{Handover, Request};
use joiner::Joiner;
use outlook::Style;
use reckoning::{Estimate, Reckoning};
use steering::Steering;
pub use steering::Velocity;

use crate::model::{Drive, DrivePoint, LATENESS, Limits, Pose};

/// A point counts as reached this many metres before it.
const ARRIVED: f64 = 0.01;

/// How a follower drives, and how long it bears silence.
#[derive(Clone, Copy, Debug)]
pub struct FollowerSettings {
    /// What the base can do.
    pub limits: Limits,
    /// The age in seconds at which a pose is too old to drive by.
    pub max_pose_age: f64,
    /// The seconds without a word after which the planner counts as gone.
    pub planner_timeout: f64,
}

impl Default for FollowerSettings {
    fn default() -> Self {
        Self { limits: Limits::default(), max_pose_age: 0.5, planner_timeout: 2.0 }
    }
}

/// Why a follower holds its robot still, other than that it has arrived at its release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Halt {
    /// There are too few poses, or the last one is too old.
    #[error("it has no fresh pose")]
    PoseSilent,
    /// There is no word from the planner, or the last one is too old.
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

/// One robot's follower. Times are seconds on any one clock that never goes back.
#[derive(Debug)]
pub struct Follower {
    settings: FollowerSettings,
    reckoning: Reckoning,
    course: Course,
    steering: Steering,
    joiner: Joiner,
    word: Option<Word>,
}

/// The planner's last word.
#[derive(Clone, Copy, Debug)]
struct Word {
    /// When it was sent, by its stamp, and when it counts as heard.
    sent: f64,
    heard: f64,
    stop: bool,
}

impl Follower {
    /// A follower that knows nothing yet.
    pub fn new(settings: FollowerSettings) -> Self {
        Self {
            settings,
            reckoning: Reckoning::new(settings.limits, settings.max_pose_age),
            course: Course::default(),
            steering: Steering::new(settings.limits),
            joiner: Joiner::default(),
            word: None,
        }
    }

    /// Takes the robot's pose in the map frame, as it was at `time`.
    pub fn on_pose(&mut self, time: f64, pose: Pose) {
        self.reckoning.take(time, pose);
    }

    /// Takes a drive whose stamp is the time `sent`. One that has been overtaken on the way is ignored,
    /// and one that comes very late runs out early.
    pub fn on_drive(&mut self, now: f64, sent: f64, drive: &Drive) {
        if self.live_word(now).is_none_or(|last| sent + 1e-4 >= last.sent) {
            self.word = Some(Word { sent, heard: now.min(sent + LATENESS), stop: drive.stop });
            self.course.replace(&drive.released);
        }
    }

    /// Takes the robot's waypoints in a plan of the whole fleet, which are none if that leaves it out.
    pub fn on_plan(&mut self, plan_id: u64, waypoints: Vec<DrivePoint>) {
        self.course.join(self.joiner.take_plan(plan_id, waypoints));
    }

    /// Takes the whole fleet's releases, with this robot's last waypoint and its stop flag, if any.
    pub fn on_release(&mut self, now: f64, plan_id: u64, entry: Option<(u64, bool)>) {
        let stop = entry.is_some_and(|(_, stop)| stop);
        let has_stopped = stop || self.live_word(now).is_none_or(|last| last.stop);
        self.word = Some(Word { sent: f64::MIN, heard: now, stop });
        let sequence = entry.map(|(sequence, _)| sequence);
        self.course.join(self.joiner.take_release(plan_id, sequence, has_stopped));
    }

    /// The clock has jumped, so nobody knows how old anything is.
    pub fn forget(&mut self) {
        self.word = None;
        self.reckoning = Reckoning::new(self.settings.limits, self.settings.max_pose_age);
    }

    /// Its robot has been stopped by other means, and will start from rest.
    pub fn halt(&mut self) {
        self.steering.stop();
    }

    /// The line that it takes itself to be released.
    pub fn released(&self) -> &[DrivePoint] {
        self.course.points()
    }

    /// The velocity to command now.
    ///
    /// # Errors
    ///
    /// The reason why the robot must stand still.
    pub fn command(&mut self, now: f64) -> Result<Velocity, Halt> {
        let elapsed = self.reckoning.advance(now, self.steering.velocity());
        let (task, estimate) = self
            .task(now, &self.steering.style(), ARRIVED)
            .inspect_err(|_| self.steering.stop())?;
        Ok(self.steering.steer(&task, &estimate, elapsed))
    }

    fn live_word(&self, now: f64) -> Option<Word> {
        self.word.filter(|word| now - word.heard <= self.settings.planner_timeout)
    }

    fn task(&mut self, now: f64, style: &Style, arrived: f64) -> Result<(Task, Estimate), Halt> {
        let estimate = self.reckoning.estimate().ok_or(Halt::PoseSilent)?;
        if self.live_word(now).ok_or(Halt::PlannerSilent)?.stop {
            return Err(Halt::ToldToStop);
        }
        Ok((self.course.task(&estimate, style, arrived)?, estimate))
    }
}
