//! What an engine is made of, how it starts from the store, and what it can be asked between steps.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::event::EventKind;
use super::feeds::{ConflictFeed, DriveFeed, PlanFeed, RequestFeed};
use super::floors::{BuiltFloor, FloorRequest, Floors, Maps};
use super::input::Time;
use super::journal::Journal;
use super::records::{Records, StoredRobot};
use super::sites::Sites;
use crate::dispatch::{Dispatcher, JobRecord};
use crate::model::floor::{Floor, FloorError, FloorSettings, Occupancy, SpeedScale};
use crate::model::site::{Site, SiteVersion};
use crate::model::{DockRequest, DoorRequest, FleetSettings, Reason, RobotState};
use crate::planning::ReplanScheduler;
use crate::safety::Whereabouts;
use crate::traffic::Fleet;

/// All that is settled when a planner starts.
#[derive(Clone, Default)]
pub struct Config {
    pub fleet: FleetSettings,
    /// How a map becomes a floor.
    pub floor: FloorSettings,
    /// What the values of a speed mask mean.
    pub speed_scale: SpeedScale,
    /// The stations and zones, as the user's file has them. The store may have a newer version.
    pub site: Arc<Site>,
    /// The maps that come from files. Others come as reports.
    pub maps: Maps,
    /// The robots that may be on the floor. The fleet waits `pose_timeout` for their poses.
    pub robots: Vec<String>,
    /// The seconds for which a job waits for a robot that is lost. With `None`, that depends on the load.
    pub lost_job_timeout: Option<f64>,
    /// Whether the history also keeps where the robots were, each second.
    pub keeps_timeline: bool,
}

impl Config {
    /// The floor that an engine with an empty store builds from these maps. Fails if a setting is out of
    /// range, or the grid would be too large.
    pub fn build_floor(&self) -> Result<BuiltFloor, FloorError> {
        self.floor_request().build()
    }

    fn floor_request(&self) -> FloorRequest {
        FloorRequest {
            maps: self.maps.clone(),
            settings: self.floor,
            speed_scale: self.speed_scale,
            site: Arc::clone(&self.site),
            old: None,
            has_new_maps: true,
            lattice: None,
        }
    }
}

/// The jobs of the last snapshot.
pub(super) struct ShownJobs {
    /// The dispatcher's revision then.
    pub revision: u64,
    pub records: Arc<[Arc<JobRecord>]>,
    pub alarms: Vec<Reason>,
}

/// The planner of one floor.
pub struct Engine {
    pub(super) fleet: Fleet,
    pub(super) scheduler: ReplanScheduler,
    pub(super) dispatcher: Dispatcher,
    pub(super) floors: Floors,
    pub(super) sites: Sites,
    /// The site at the start. The fleet keeps its robots' limits while it runs.
    pub(super) first_site: Arc<Site>,
    pub(super) journal: Journal,
    pub(super) keeps_timeline: bool,
    /// How many commands have taken effect.
    pub(super) commands: u64,
    pub(super) drives: DriveFeed,
    pub(super) plans: PlanFeed,
    pub(super) door_requests: RequestFeed<DoorRequest>,
    pub(super) dock_requests: RequestFeed<DockRequest>,
    /// The running solve, and whether anybody listens to its conflicts.
    pub(super) conflicts: Option<ConflictFeed>,
    pub(super) has_conflict_listeners: bool,
    pub(super) time: Time,
    /// A time that passes as fast as real time or the robots', whichever is faster. Heartbeats go by it.
    pub(super) pulse: f64,
    /// When the next snapshot is due, or `None` while one waits for a write.
    pub(super) next_snapshot: Option<f64>,
    pub(super) shown_jobs: Option<ShownJobs>,
    /// What was wrong with the store at the start.
    pub(super) damage: Vec<Reason>,
    /// See [`super::Report::VehicleAlarms`].
    pub(super) vehicle_alarms: Vec<Reason>,
    /// The alarms and the robots in trouble, as the history has them.
    pub(super) alarms: Vec<Reason>,
    pub(super) troubled: FxHashMap<Arc<str>, RobotState>,
}

impl Engine {
    /// An engine that starts at `time`, from what was `stored`. `damage` is what was wrong with the
    /// store. Fails if a setting is out of range, or a robot cannot join the fleet.
    pub fn new(
        mut config: Config,
        stored: Records,
        damage: Vec<Reason>,
        time: Time,
    ) -> Result<Self, Reason> {
        let sites = Sites::new(&stored.sites, &config.site, time.unix);
        let file = std::mem::replace(&mut config.site, Arc::clone(&sites.newest().site));
        if file.robots != config.site.robots {
            config.fleet.robots = config.site.limits(config.fleet.limits);
        }
        config.fleet.check().map_err(Reason::unusable)?;
        let request = FloorRequest { lattice: stored.lattice, ..config.floor_request() };
        let no_maps = FloorRequest { maps: Maps::default(), ..config.floor_request() };
        let empty = no_maps.build().map_err(Reason::unusable)?.floor;
        // Followers accept only rising numbers. The stored number covers a clock that was set back.
        let numbered = stored.header.numbered.max((time.unix * 1e6) as u64);
        let mut fleet = Fleet::new(config.fleet, empty, numbered);
        fleet.set_paused(stored.header.paused);
        for (name, &mode) in stored.modes.iter().flat_map(|modes| modes.iter()) {
            fleet.set_mode(name, mode)?;
        }
        let (site, jobs) = (Arc::clone(&config.site), stored.jobs.clone());
        let mut dispatcher =
            Dispatcher::new(site, config.lost_job_timeout, stored.header.job_clock, jobs);
        for (name, robot) in &stored.robots {
            let Some(StoredRobot { whereabouts, goal, charge_target, dock }) = robot.clone() else {
                continue;
            };
            fleet.expect(name, whereabouts)?;
            dock.into_iter().try_for_each(|dock| fleet.expect_dock(name, dock))?;
            if let Some(percent) = charge_target {
                dispatcher.resume_charging(name, percent);
            }
            goal.into_iter().try_for_each(|goal| fleet.set_goal(name, goal))?;
        }
        for name in &config.robots {
            fleet.expect(name, Whereabouts::NeverSeen)?;
        }
        let mut journal = Journal::new(&stored);
        journal.note(time.unix, EventKind::Started);
        Ok(Self {
            fleet,
            scheduler: ReplanScheduler::default(),
            sites,
            first_site: config.site,
            keeps_timeline: config.keeps_timeline,
            commands: 0,
            dispatcher,
            floors: Floors::new(request, stored.maps, time.real),
            journal,
            drives: DriveFeed::default(),
            plans: PlanFeed::default(),
            door_requests: RequestFeed::default(),
            dock_requests: RequestFeed::default(),
            conflicts: None,
            has_conflict_listeners: false,
            time,
            pulse: 0.0,
            next_snapshot: Some(time.real),
            shown_jobs: None,
            damage,
            vehicle_alarms: Vec::new(),
            alarms: Vec::new(),
            troubled: FxHashMap::default(),
        })
    }

    /// The robots as they are now, which may be ahead of the store.
    pub fn fleet(&self) -> &Fleet {
        &self.fleet
    }

    pub fn dispatcher(&self) -> &Dispatcher {
        &self.dispatcher
    }

    /// The floor that a new engine is about to build from the maps of its configuration, with the site and the
    /// lattice of its store. Fails as [`Config::build_floor`] does.
    pub fn first_floor(&self) -> Result<Arc<Floor>, FloorError> {
        Ok(self.floors.request().build()?.floor)
    }

    /// The newest version of the site, which may be ahead of the store.
    pub fn site(&self) -> &SiteVersion {
        self.sites.newest()
    }

    /// The time of the last step.
    pub fn time(&self) -> Time {
        self.time
    }

    /// The map that the floor was built from.
    pub fn map(&self) -> Option<&Arc<Occupancy>> {
        self.floors.map()
    }

    /// The searches and solves.
    pub fn scheduler(&self) -> &ReplanScheduler {
        &self.scheduler
    }
}
