//! The coordinator's face to its host: events, and the tick that acts on them.

use std::sync::Arc;

use super::input::{BadInput, Goal, Pose, check_goal, check_numbers};
use super::job::{Job, Solved};
use super::obstacles::Obstacles;
use super::robot::Roster;
use super::settings::{BadSetting, Margins, Settings};
use super::state::{Fleet, Site};
use crate::floor::Floor;
use crate::mapf::Options;
use crate::schedule::{RobotId, Route, Router, Schedule};

/// The seconds in which a follower gives up on a silent planner, and its robot stops.
const HANDOVER_TIME: f64 = 3.0;

/// Runs one fleet on one floor.
pub struct Coordinator {
    pub(super) fleet: Fleet,
    pub(super) site: Option<Site>,
    pub(super) plan_id: u64,
}

/// What a tick leaves for the host to do.
#[derive(Default)]
pub struct Changes {
    /// There is a new plan. Publish it before the releases.
    pub plan: bool,
    /// The robots whose waypoints differ in it, in more than their times.
    pub rerouted: Vec<RobotId>,
    /// The robots whose release has changed.
    pub releases: Vec<RobotId>,
    /// A solve to run, and to hand back to [`Coordinator::solved`].
    pub job: Option<Job>,
}

impl Coordinator {
    /// A coordinator whose plans and waypoints are numbered above `numbered`. For followers to accept
    /// them after a restart, that has to be above all earlier numbers: the wall clock's microseconds
    /// will do.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(settings: Settings, numbered: u64) -> Result<Self, BadSetting> {
        settings.check()?;
        Ok(Self {
            fleet: Fleet { settings, robots: Roster::numbering_from(numbered), ..Fleet::default() },
            site: None,
            plan_id: numbered,
        })
    }

    /// Takes the first floor, or a changed one. Routes go on wherever their cells are still there.
    pub fn set_floor(&mut self, floor: Arc<Floor>) {
        let margins = Margins::new(&floor, &self.fleet.settings);
        let site = self.site.get_or_insert_with(|| Site {
            schedule: Schedule::new(Arc::clone(&floor), self.fleet.settings.limits),
            margins,
            router: Router::greedy(),
            obstacles: Obstacles::default(),
            timed: f64::NEG_INFINITY,
        });
        site.margins = margins;
        self.fleet.change_floor(site, floor);
    }

    /// Takes a robot's pose. A robot that is not yet known joins the fleet.
    ///
    /// # Errors
    /// If the name or a number is bad, or the fleet is full.
    pub fn set_pose(&mut self, name: &str, pose: Pose) -> Result<(), BadInput> {
        check_numbers(name, "pose", pose.at, pose.yaw)?;
        let id = self.fleet.robots.enrol(name)?;
        self.fleet.track(self.site.as_mut(), id, pose);
        Ok(())
    }

    /// Replaces a robot's goal. It waits for the map and the robot's pose, if need be. A goal that
    /// cannot be reached is kept, and the robot's status says why.
    ///
    /// # Errors
    /// If the name, the id or a number is bad, or the fleet is full.
    pub fn set_goal(&mut self, name: &str, goal: Goal) -> Result<(), BadInput> {
        check_goal(name, &goal)?;
        let id = self.fleet.robots.enrol(name)?;
        self.fleet.give_order(self.site.as_ref(), id, Some(goal));
        Ok(())
    }

    /// Drops a robot's goal. It stops as soon as it can do so without holding anybody up.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn cancel(&mut self, name: &str) -> Result<(), BadInput> {
        let id = self.known(name)?;
        self.fleet.give_order(self.site.as_ref(), id, None);
        Ok(())
    }

    /// Reports that the host could not read a robot's goal. The goal before it still holds.
    ///
    /// # Errors
    /// If the name is bad, or the fleet is full.
    pub fn refuse_goal(&mut self, name: &str, reason: String) -> Result<(), BadInput> {
        let id = self.fleet.robots.enrol(name)?;
        self.fleet.robots[id].refusal = Some(reason);
        Ok(())
    }

    /// Names a robot that may be driving an earlier planner's release. Nobody is released until it
    /// has been heard from, or `pose_timeout` has passed since the first pose of any robot.
    ///
    /// # Errors
    /// If the name is bad, or the fleet is full.
    pub fn expect(&mut self, name: &str) -> Result<(), BadInput> {
        let id = self.fleet.robots.enrol(name)?;
        self.fleet.expected.push(id);
        Ok(())
    }

    /// Says that an earlier planner has just ended. A robot that has not yet heard from this one
    /// stops only when its follower gives up on the old, so nobody is released before that.
    pub fn take_over(&mut self) {
        self.fleet.handover = self.fleet.clock.now + HANDOVER_TIME;
    }

    /// Forgets a robot that has left the floor, and frees its cells. Its next pose makes it join again.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn remove(&mut self, name: &str) -> Result<(), BadInput> {
        let id = self.known(name)?;
        self.fleet.forget(self.site.as_mut(), id);
        Ok(())
    }

    /// Tells every robot to stop, or lets them go on. Goals are still planned meanwhile.
    pub fn set_paused(&mut self, paused: bool) {
        if std::mem::replace(&mut self.fleet.paused, paused) && !paused {
            self.repredict();
        }
    }

    /// Changes the options of all later solves.
    ///
    /// # Errors
    /// If they are out of range. The old ones then stay.
    pub fn set_options(&mut self, options: Options) -> Result<(), BadSetting> {
        let settings = Settings { options, ..self.fleet.settings.clone() };
        settings.check()?;
        self.fleet.settings = settings;
        self.fleet.retry_orders();
        Ok(())
    }

    /// Takes the result of the job that is out. The next tick reports what it changed.
    pub fn solved(&mut self, solved: &Solved) {
        if let Some(site) = &mut self.site {
            self.fleet.finish_solve(site, solved);
        }
    }

    /// Acts on all events so far. Call it ten times a second or more, with the time in seconds. That
    /// time may pause, and jump either way.
    pub fn tick(&mut self, time: f64) -> Changes {
        if self.fleet.clock.set(time) {
            self.repredict();
        }
        let fleet = &mut self.fleet;
        if let Some(site) = &mut self.site {
            fleet.find_faults(site);
            fleet.place_robots(site);
            fleet.avoid_obstacles(site);
            fleet.plan(site);
            fleet.release(site);
            fleet.changes.rerouted.extend(site.schedule.take_changed());
            if fleet.changes.rerouted.is_empty() {
                site.refresh_times_early(fleet.clock.now);
            }
        }
        let mut changes = std::mem::take(&mut fleet.changes);
        changes.plan |= !changes.rerouted.is_empty();
        self.plan_id += u64::from(changes.plan);
        changes.rerouted.retain(|&id| !fleet.robots[id].name.is_empty());
        changes.rerouted.sort_unstable();
        changes.rerouted.dedup();
        if let Some(site) = self.site.as_mut().filter(|_| changes.plan) {
            site.refresh_times(fleet.clock.now);
            for &id in &changes.rerouted {
                let robot = &mut fleet.robots[id];
                let last = site.schedule.route(id).map_or(0, Route::last);
                robot.numbered = robot.numbered.max(last);
                robot.plan_id = self.plan_id;
            }
        }
        changes
    }

    fn known(&self, name: &str) -> Result<RobotId, BadInput> {
        super::check_name(name)?;
        self.find(name).ok_or_else(|| BadInput::Unknown(name.into()))
    }

    /// The published times no longer mean anything, so they are published again.
    fn repredict(&mut self) {
        if let Some(site) = &mut self.site {
            site.timed = f64::NEG_INFINITY;
            self.fleet.changes.plan |= site.schedule.routes().any(|(_, it)| !it.is_over());
        }
    }
}
