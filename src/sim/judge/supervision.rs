//! Whether a supervisor's commands hold once they have been acknowledged as stored, across restarts too.

use rustc_hash::FxHashMap;

use crate::dispatch::jobs_by_robot;
use crate::engine::{Command, Snapshot};
use crate::model::floor::{Point, Polygon};
use crate::model::{Limits, RobotMode, deaf_time};

/// The seconds that a base may lag, and the radii that a robot that stands may creep.
const LAG: f64 = 1.0;
const CREEP: f64 = 0.2;
/// A robot is clear of a zone once its centre is this many of its body's radii outside. The planner's radius
/// and the error of a pose both lie within that.
const CLEAR: f64 = 2.0;
/// A vehicle stops only when it is told to. It gets this many seconds more, in which it is in contact with the planner.
const VEHICLE_TIME: f64 = 6.0;

/// The last mode that a robot was told to have.
#[derive(Clone, Default)]
struct ModeWatch {
    mode: RobotMode,
    /// The number of that request, and when it was acknowledged.
    request: u64,
    stored: Option<f64>,
    /// Where the robot has stood since it must have stopped.
    place: Option<Point>,
    /// Whether a status has come since the acknowledgement, and the job that the robot had in the last one.
    is_shown: bool,
    job: Option<String>,
}

/// A zone that the supervisor has drawn.
struct ZoneWatch {
    area: Polygon,
    /// The number of the request that closes the zone, unless another has followed, and when it was acknowledged.
    request: Option<u64>,
    stored: Option<f64>,
    /// The robots that have been clear of the zone since they must have known of that.
    clear: Vec<usize>,
}

#[derive(Default)]
pub struct SupervisionJudge {
    /// How often a command has not held.
    pub breaches: u64,
    radius: f64,
    robots: FxHashMap<usize, ModeWatch>,
    zones: FxHashMap<String, ZoneWatch>,
    /// For each robot that is a vehicle, when it was last out of contact.
    vehicles: FxHashMap<usize, f64>,
}

impl SupervisionJudge {
    pub fn new(radius: f64) -> Self {
        Self { radius, ..Self::default() }
    }

    pub fn note_vehicle(&mut self, robot: usize, is_out_of_contact: bool, now: f64) {
        let last = self.vehicles.entry(robot).or_insert(f64::MIN);
        if is_out_of_contact {
            *last = now;
        }
    }

    /// Takes a command as it is sent, with the number of its request, and that of its robot if it has one.
    pub fn take_command(&mut self, command: &Command, request: u64, robot: Option<usize>) {
        match (command, robot) {
            (&Command::SetMode { mode, .. }, Some(robot)) => {
                self.robots.insert(robot, ModeWatch { mode, request, ..ModeWatch::default() });
            }
            (Command::SetZone { zone, is_closed }, _) => {
                if let Some(zone) = self.zones.get_mut(zone) {
                    (zone.request, zone.stored, zone.clear) =
                        (is_closed.then_some(request), None, Vec::new());
                }
            }
            (Command::ChangeSite(change), _) => {
                self.zones
                    .retain(|name, _| change.site.zone(name).is_some_and(|zone| zone.is_closed));
                for zone in &change.site.zones {
                    let fresh = || ZoneWatch {
                        area: zone.area.clone(),
                        request: None,
                        stored: None,
                        clear: Vec::new(),
                    };
                    self.zones.entry(zone.name.clone()).or_insert_with(fresh);
                }
            }
            _ => {}
        }
    }

    /// Notes that a request has been acknowledged as stored.
    pub fn take_ack(&mut self, command: &Command, request: u64, robot: Option<usize>, now: f64) {
        let stored = match (command, robot) {
            (Command::SetMode { .. }, Some(robot)) => self
                .robots
                .get_mut(&robot)
                .filter(|it| it.request == request)
                .map(|it| &mut it.stored),
            (Command::SetZone { zone, .. }, _) => self
                .zones
                .get_mut(zone)
                .filter(|it| it.request == Some(request))
                .map(|it| &mut it.stored),
            _ => None,
        };
        if let Some(stored) = stored {
            stored.get_or_insert(now);
        }
    }

    /// Checks that each robot is shown in its mode, and that none gets a job that is not in service.
    pub fn take_snapshot(
        &mut self,
        snapshot: &Snapshot,
        find: impl Fn(&str) -> Option<usize>,
        now: f64,
    ) {
        if self.robots.values().all(|watch| watch.mode == RobotMode::InService) {
            return;
        }
        let jobs = jobs_by_robot(&snapshot.jobs);
        for status in &snapshot.robots {
            let watch = find(&status.name).and_then(|robot| self.robots.get_mut(&robot));
            // A snapshot that goes out with the acknowledgement may have been taken before the command.
            let Some(watch) = watch.filter(|it| it.stored.is_some_and(|stored| stored < now))
            else {
                continue;
            };
            let job = jobs.get(&*status.name).map(|&id| id.to_owned());
            let has_new_job = watch.is_shown && job.is_some() && job != watch.job;
            if status.mode != watch.mode || has_new_job && watch.mode != RobotMode::InService {
                log::warn!(
                    "at {now:.1} s, {} should be {}, and is {} with the job {job:?}",
                    status.name,
                    watch.mode,
                    status.mode
                );
                (self.breaches, watch.stored) = (self.breaches + 1, None);
            }
            (watch.is_shown, watch.job) = (true, job);
        }
    }

    /// Checks that a paused robot stands, and that none drives into a closed zone.
    pub fn observe(&mut self, robot: usize, at: Option<Point>, limits: Limits, now: f64) {
        let stopping = deaf_time(0.0) + limits.max_speed / limits.max_acceleration + LAG;
        let cut_off = self.vehicles.get(&robot).copied();
        let holds = |stored: Option<f64>| {
            let heard = |stored: f64| cut_off.map_or(stored, |it| it.max(stored) + VEHICLE_TIME);
            stored.is_some_and(|stored| now >= heard(stored) + stopping)
        };
        let mut breach = |what: &str| {
            log::warn!("at {now:.1} s, robot_{} {what}", robot + 1);
            self.breaches += 1;
        };
        if let Some(watch) = self.robots.get_mut(&robot).filter(|it| {
            it.mode == RobotMode::Paused
                && (it.place.is_some() && it.stored.is_some() || holds(it.stored))
        }) {
            watch.place = at.and(watch.place).or(at);
            if at
                .zip(watch.place)
                .is_some_and(|(at, place)| (at - place).norm() > CREEP * self.radius)
            {
                breach("drives though it is paused");
                watch.stored = None;
            }
        }
        // A robot that is taken off the floor may be put down anywhere.
        for zone in self.zones.values_mut().filter(|zone| at.is_none() || holds(zone.stored)) {
            let (was_clear, is_inside) =
                (zone.clear.contains(&robot), at.is_some_and(|at| zone.area.contains(at)));
            if was_clear && is_inside {
                breach("has driven into a closed zone");
            }
            match at.filter(|_| !is_inside) {
                None => zone.clear.retain(|&other| other != robot),
                Some(at) if !was_clear && zone.area.depth(at) > CLEAR * self.radius => {
                    zone.clear.push(robot);
                }
                Some(_) => {}
            }
        }
    }
}
